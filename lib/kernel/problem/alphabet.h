// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/taser/settings.h>

namespace gr::taser::detail
{

constexpr int max_levels = 8;

//! A modulation as the solvers see it: each axis takes an odd integer up to levels - 1 in size.
struct alphabet {
    explicit alphabet(modulation_kind modulation);

    int axes;
    int bits_per_axis;
    int levels;
    float amplitude; //!< Of level 1 in a unit-energy constellation.
};

//! The value of the \p index-th level from the most negative.
constexpr int level_value(int index, int levels)
{
    return 2 * index - (levels - 1);
}

//! Bit \p position of that level's Gray label; position 0 is the sign.
constexpr bool level_bit(int index, int position, int bits)
{
    return (((index ^ (index >> 1)) >> (bits - 1 - position)) & 1) != 0;
}

constexpr int bits_for(int levels)
{
    return levels == 8 ? 3 : levels / 2;
}

} // namespace gr::taser::detail
