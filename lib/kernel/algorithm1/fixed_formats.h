// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cstdint>

// The formats and primitive operations of docs/fixed-point.md.
namespace gr::taser::detail
{

constexpr int word_min = -8192;
constexpr int word_max = 8191;
constexpr int unsigned_word_max = 16383;

constexpr int matrix_fraction = 12;
constexpr int step_fraction = 14;
constexpr int row_fraction = 8;
constexpr int last_row_fraction = 7;
constexpr int last_scale_fraction = 5;
constexpr int table_fraction = 13;
constexpr int factor_fraction = 11;
constexpr int table_index_bits = 11;

//! Brings a square from the last row to the format of the other rows' squares.
constexpr int last_square_shift = 2 * (row_fraction - last_row_fraction);
//! From D * table entry to the column factor, for a squared norm that fills all 32 bits.
constexpr int factor_shift = 16 + table_fraction - factor_fraction;

//! sat(round(value, bits)). Unsigned, because the sum wraps at 32 bits.
constexpr std::int16_t round_to_word(std::uint32_t value, int bits)
{
    const int rounded = static_cast<std::int32_t>(value + (1U << (bits - 1))) >> bits;
    return static_cast<std::int16_t>(std::clamp(rounded, word_min, word_max));
}

//! An entry of T^ from that of T~.
constexpr std::int16_t times_step(std::int16_t entry, std::uint16_t step)
{
    return round_to_word(entry * step, step_fraction);
}

//! What D[n] subtracts from a last-row accumulator, given T^[n][j].
constexpr std::int32_t last_scale_term(std::int16_t last_scale, std::int16_t entry)
{
    return last_scale * (1 << (last_row_fraction - last_scale_fraction)) * entry;
}

} // namespace gr::taser::detail
