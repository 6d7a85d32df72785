// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/solver.h"

namespace gr::taser::detail
{

//! Whether \p form has so few points that trying them all is faster than a search.
bool is_enumerable(const quadratic_form& form);

//! Tries every point: the ML answer, and exact a-posteriori LLRs if \p out asks for them.
void solve_exhaustively(const quadratic_form& form, const answer& out);

} // namespace gr::taser::detail
