// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/problem/alphabet.h"
#include "kernel/problem/quadratic_form.h"

#include <array>

namespace gr::taser::detail
{

//! The largest size of an LLR: surer than any decoder needs, and within float's exp().
constexpr float max_llr = 80;

//! [variable][level], each variable's in proportion to its levels' probabilities.
using level_chances = std::array<float, max_real_dimensions * max_levels>;

//! Replaces values of at most 0 by their exponentials.
void exponentiate(float* values, int count);

//! Writes [bit][stride] extrinsic LLRs from the a-posteriori \p chances.
void write_llr(const quadratic_form& form, const level_chances& chances, float* llr);

} // namespace gr::taser::detail
