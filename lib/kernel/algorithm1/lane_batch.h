// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/algorithm1/fixed_problem.h"
#include "kernel/algorithm1/float_problem.h"
#include "kernel/support/buffer.h"

#include <cstdint>
#include <type_traits>

namespace gr::taser::detail
{

//! Rows of L that the loop updates together; the last block takes the last row too.
constexpr int block_rows = 4;

/*!
 * Problems for Algorithm 1, one in each vector lane, so that the triangular shape wastes no lane.
 * Every array is one of vectors. T is float, or int32 for the fixed solver.
 */
template <class T>
struct lane_batch {
    using problem_type = std::conditional_t<std::is_same_v<T, float>, float_problem, fixed_problem>;
    //! An int32 lane holds two 16-bit terms, for the pairwise multiply-add.
    static constexpr int terms_per_lane = std::is_same_v<T, float> ? 1 : 2;

    explicit lane_batch(int variables);

    void load(int lane, const problem_type& problem);
    //! Starts all lanes from L = D. A lane that was not loaded again repeats its last problem.
    void run(int iterations);
    //! After run(): L[row][column] of an upper row, and of the last row.
    T upper(int lane, int row, int column) const { return rows[at(row, column) * lanes + lane]; }
    T last(int lane, int column) const { return last_row[column * lanes + lane]; }

    //! The place of an entry in `rows`: block by block, and column by column within a block.
    static constexpr int at(int row, int column)
    {
        const int block = row / block_rows;
        return (block * (block + 1) / 2 * block_rows + column) * block_rows + row % block_rows;
    }

    //! Floats keep only the lower half of the symmetric update, which then stays in the cache.
    static constexpr bool mirrored = terms_per_lane == 1;

    //! The place in `update` of a square of block_rows terms and columns, each [term][column].
    std::ptrdiff_t square_at(std::ptrdiff_t term_block, std::ptrdiff_t column_block) const
    {
        constexpr int square = block_rows * block_rows;
        return mirrored ? term_block * (term_block + 1) * (square / 2) + column_block * square
                        : (column_block * size + term_block * block_rows) * (block_rows / 2);
    }

    int size; //!< Variables, padded with zero ones to whole blocks.
    int lanes;
    buffer<T> update;   //!< I - T^
    buffer<T> pull;     //!< What D[n] adds to each entry of the last row.
    buffer<T> corner;   //!< Float alone: D[n]^2 (1 - T^[n][n]), then the sign of L[n][n].
    buffer<T> scale;    //!< D
    buffer<T> rows;     //!< V during the loop, L after it.
    buffer<T> last_row; //!< Likewise.
    buffer<T> factor;   //!< Of each column, from V to L.
    buffer<T> energy;
    buffer<T> panel; //!< One block's rows of L, as [term][row].
};

} // namespace gr::taser::detail
