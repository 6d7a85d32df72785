// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/backend.h"

#include <cstddef>
#include <cstdint>
#include <vector>

// The integer side of solver "fixed". docs/fixed-point.md defines every operation.
namespace gr::taser::detail
{

//! One problem of size N = variables + 1. All values but `step` are signed 14-bit.
struct fixed_problem {
    explicit fixed_problem(int count = 0)
        : variables(count), coupling(static_cast<std::size_t>(count) * count), scale(count),
          last_row(count)
    {
    }

    int variables;

    // These two depend on the channel alone.
    std::vector<std::int16_t> coupling; //!< Symmetric top left of T~, 12 fraction bits.
    std::vector<std::int16_t> scale;    //!< D without its last entry, 8 fraction bits, >= 0.

    std::vector<std::int16_t> last_row; //!< Last row of T~ without its corner, 12 fraction bits.
    std::int16_t last_scale = 0;        //!< Last entry of D, 5 fraction bits, >= 0.
    std::uint16_t step = 0;             //!< 2 tau, unsigned 16-bit, 14 fraction bits.
};

//! Entry \p index (0 to 2047) of the inverse square root table.
int inverse_sqrt_entry(int index);

//! The plain model: the final L, N x N row-major, zero above the diagonal.
std::vector<std::int16_t> solve_fixed_plain(const fixed_problem& problem, int iterations);

} // namespace gr::taser::detail
