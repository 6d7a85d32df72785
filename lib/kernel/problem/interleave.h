// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/problem/alphabet.h"

#include <cstdint>

// From the order of a form's variables to that of the users, where all have one complex alphabet.
namespace gr::taser::detail
{

//! \p levels is [axis][user].
void interleave_symbols(const std::int8_t* levels, int users, float amplitude, sample* symbols);

//! \p planes is [bit][stride], with [axis][user] in each, and \p llr [user][axis][bit].
void interleave_llr(const float* planes, int stride, int users, int bits_per_axis,
                    bit_layout layout, float* llr);

} // namespace gr::taser::detail
