// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/solver.h"

namespace gr::taser::detail
{

//! Up to so many bits in a form, trying every point is faster than a search.
constexpr int max_exhaustive_bits = 8;

//! Tries every point: the ML answer, and exact a-posteriori LLRs if \p out asks for them.
void solve_exhaustively(const quadratic_form& form, const answer& out);

} // namespace gr::taser::detail
