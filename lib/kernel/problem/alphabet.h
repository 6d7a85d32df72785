// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/taser/settings.h>

#include <type_traits>

namespace gr::taser::detail
{

//! The largest size of an LLR: surer than any decoder needs, and within float's exp().
constexpr float max_llr = 80;

constexpr int max_bits_per_axis = 4;
constexpr int max_levels = 1 << max_bits_per_axis;

//! A modulation as the solvers see it: each axis takes an odd integer up to levels - 1 in size.
struct alphabet {
    explicit alphabet(modulation_kind modulation);

    int axes;
    int bits_per_axis;
    int levels;
    float amplitude; //!< Of level 1 in a unit-energy constellation.
};

modulation_kind largest_modulation(const settings& options);
bool has_mixed_modulations(const settings& options);
//! One for each of \p users.
std::vector<alphabet> alphabets_of(const settings& options, int users);

//! TS 38.211 5.1.2 puts BPSK on the diagonal, which is this turn of the real axis.
constexpr sample nr_bpsk_turn{0.70710678F, 0.70710678F};

//! Where a symbol's LLRs lie. 3GPP's bits are the complements of ours, with the axes by turns.
struct bit_layout {
    bit_layout(const alphabet& symbols, label_kind labels)
        : axis_step(labels == label_kind::nr ? 1 : symbols.bits_per_axis),
          bit_step(labels == label_kind::nr ? 2 : 1), sign(labels == label_kind::nr ? -1 : 1)
    {
    }

    int place(int axis, int bit) const { return axis * axis_step + bit * bit_step; }

    int axis_step;
    int bit_step;
    float sign;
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
    return levels > 4 ? 2 + levels / 8 : levels / 2;
}

//! Calls \p action with \p levels as a constant, so that its loops over them unroll.
template <class Action>
[[gnu::always_inline]] inline auto with_levels(int levels, const Action& action)
{
    if (levels == 2)
        return action(std::integral_constant<int, 2>());
    if (levels == 4)
        return action(std::integral_constant<int, 4>());
    if (levels == 8)
        return action(std::integral_constant<int, 8>());
    return action(std::integral_constant<int, max_levels>());
}

} // namespace gr::taser::detail
