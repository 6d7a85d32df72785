// SPDX-License-Identifier: GPL-3.0-or-later
// Algorithm 1 on a lane_batch. solve_float_plain and solve_fixed_plain are its plain twins.
#if defined(TASER_LANE_LOOP_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TASER_LANE_LOOP_INL_H
#undef TASER_LANE_LOOP_INL_H
#else
#define TASER_LANE_LOOP_INL_H
#endif

#include "kernel/algorithm1/lane_batch.h"
#include "kernel/support/interrupt.h"
#include "kernel/support/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::taser::detail::HWY_NAMESPACE
{

template <class Arithmetic>
class lane_loop
{
    using lane = typename Arithmetic::lane;
    using batch_type = lane_batch<lane>;
    using vector = hn::Vec<typename Arithmetic::tag>;
    using index = std::ptrdiff_t;

public:
    static void run(batch_type& batch, int iterations)
    {
        const int size = batch.size;
        batch.rows.fill(0);
        batch.last_row.fill(0);
        batch.energy.fill(0);
        batch.factor.fill(Arithmetic::unit_factor);
        put(hn::Set(d, 1), batch.corner.data(), 1);
        for (int j = 0; j < size; ++j)
            put(get(batch.scale.data(), j), batch.rows.data(), batch_type::at(j, j));

        const index last_block = size / block_rows - 1;
        for (int iteration = 0; iteration < iterations; ++iteration) {
            if (iteration % 16 == 15)
                check_interrupt();
            lane* rows = batch.rows.data();
            for (index block = 0; block < last_block; rows += ++block * square * lanes)
                update_block<block_rows>(batch, block, rows);
            update_block<block_rows + 1>(batch, last_block, rows);
            if constexpr (corner_moves)
                update_corner(batch);
        }

        for (int j = 0; j < size; ++j) {
            const vector factor = get(batch.factor.data(), j);
            put(Arithmetic::scaled(get(batch.last_row.data(), j), factor), batch.last_row.data(),
                j);
            for (int i = j; i < size; ++i)
                put(Arithmetic::scaled(get(batch.rows.data(), batch_type::at(i, j)), factor),
                    batch.rows.data(), batch_type::at(i, j));
        }
    }

private:
    static constexpr typename Arithmetic::tag d{};
    static constexpr int per_lane = batch_type::terms_per_lane;
    static constexpr int square = block_rows * block_rows;
    static constexpr int tile_columns = many_registers ? 4 : 2;
    //! As a tile's place among the block's own columns: it lies left of them all.
    static constexpr int below_diagonal = -block_rows;
    //! Algorithm 1 lets the sign of L[n][n] flip; the paper's hardware holds it.
    static constexpr bool corner_moves = per_lane == 1;

    static HWY_INLINE vector get(const lane* array, index at)
    {
        return hn::Load(d, array + at * lanes);
    }
    static HWY_INLINE void put(vector value, lane* array, index at)
    {
        hn::Store(value, d, array + at * lanes);
    }

    //! A vector store may alias anything, so pointers read from the batch would be read again.
    struct arrays {
        HWY_INLINE explicit arrays(batch_type& batch)
            : last_row(batch.last_row.data()), factor(batch.factor.data()),
              panel(batch.panel.data()), energy(batch.energy.data()), scale(batch.scale.data())
        {
        }
        lane* last_row;
        lane* factor;
        lane* panel;
        lane* energy;
        const lane* scale;
    };

    //! Of V, in a block whose rows start at \p rows.
    static HWY_INLINE lane* entry(const arrays& at, lane* rows, index row, index column)
    {
        return row == block_rows ? at.last_row + column * lanes
                                 : rows + (column * block_rows + row) * lanes;
    }

    template <int Rows>
    static HWY_NOINLINE void update_block(batch_type& batch, index block, lane* rows)
    {
        // The proximal step of the iteration before happens here, on the way into the panel.
        const index first = block * block_rows;
        const arrays at(batch);
        for (index k = 0; k < first; k += block_rows)
            TASER_UNROLLED_FOR (int within = 0; within < block_rows; within += per_lane)
                fill_panel<Rows, below_diagonal>(at, rows, k + within);
        fill_panel<Rows, 0>(at, rows, first);

        // Back and forth, so that each block starts on the columns that are still in the cache.
        for (index column = 0; column < first; column += tile_columns)
            update_tile<Rows, below_diagonal>(
                batch, at, block, rows, block % 2 == 0 ? column : first - tile_columns - column);
        // A triangle has fewer sums, so it needs to be wider to hide their latency.
        constexpr int diagonal_columns = Rows == block_rows ? block_rows : tile_columns;
        update_tile<Rows, 0, diagonal_columns>(batch, at, block, rows, first);
        if constexpr (diagonal_columns < block_rows)
            update_tile<Rows, tile_columns>(batch, at, block, rows, first + tile_columns);
    }

    //! Column \p k, which has that Place; from the diagonal on, the rest of the block's too.
    template <int Rows, int Place>
    static HWY_INLINE void fill_panel(const arrays& at, lane* rows, index k)
    {
        const vector factor = get(at.factor, k);
        const vector next_factor = get(at.factor, k + per_lane - 1);
        lane* panel = at.panel + static_cast<std::size_t>(k) / per_lane * (Rows * lanes);
        TASER_UNROLLED_FOR (int r = HWY_MAX(0, Place); r < Rows; ++r) {
            vector value = Arithmetic::scaled(get(entry(at, rows, r, k), 0), factor);
            if constexpr (per_lane == 2)
                value = Arithmetic::pair(
                    value, r == Place ? hn::Zero(d)
                                      : Arithmetic::scaled(get(entry(at, rows, r, k + 1), 0),
                                                           next_factor));
            put(value, panel, r);
        }
        if constexpr (Place >= 0 && Place + per_lane < block_rows)
            fill_panel<Rows, Place + per_lane>(at, rows, k + per_lane);
    }

    //! Writes a tile of V = L (I - T^). All tests of the triangle's edge fold at compile time.
    template <int Rows, int Place, int Columns = tile_columns>
    static HWY_INLINE void update_tile(const batch_type& batch, const arrays& at, index block,
                                       lane* rows, index column)
    {
        typename Arithmetic::accumulator sums[Rows][Columns];
        TASER_UNROLLED_FOR (int r = 0; r < Rows; ++r)
            TASER_UNROLLED_FOR (int c = 0; c < Columns; ++c)
                sums[r][c] =
                    Arithmetic::start(r == block_rows ? pull_on(batch, column + c) : hn::Zero(d));

        const lane* left = at.panel;
        const auto add_square = [&](const lane* right, int term_step, int column_step,
                                    bool diagonal) HWY_ATTR __attribute__((always_inline))
        {
            TASER_UNROLLED_FOR (int term = 0; term < block_rows / per_lane; ++term) {
                vector entries[Columns];
                TASER_UNROLLED_FOR (int c = 0; c < Columns; ++c)
                    entries[c] = in_register(get(right, term * term_step + c * column_step));
                TASER_UNROLLED_FOR (int r = 0; r < Rows; ++r) {
                    if (r < Place || (diagonal && r < term * per_lane))
                        continue;
                    const vector weight = in_register(get(left, term * Rows + r));
                    TASER_UNROLLED_FOR (int c = 0; c < Columns; ++c)
                        if (r >= Place + c)
                            Arithmetic::add_product(weight, entries[c], sums[r][c]);
                }
            }
            left += block_rows / per_lane * Rows * lanes;
        };

        const index own = static_cast<std::size_t>(column) / block_rows;
        const index within = Columns == block_rows ? 0 : column - own * block_rows;
        const index above = batch_type::mirrored ? own : 0;
        const lane* right =
            batch.update.data() +
            (batch_type::mirrored ? batch.square_at(own, 0) : batch.square_at(0, own)) * lanes;
        for (index k = 0; k < above; ++k, right += square * lanes)
            add_square(right + within * block_rows * lanes, 1, block_rows, false);
        right += within * lanes;
        for (index k = above; k < block; ++k) {
            add_square(right, block_rows, 1, false);
            right += (batch_type::mirrored ? k + 1 : 1) * (square / per_lane) * lanes;
        }
        add_square(right, block_rows, 1, true);

        TASER_UNROLLED_FOR (int c = 0; c < Columns; ++c) {
            vector energy = get(at.energy, column + c);
            TASER_UNROLLED_FOR (int r = HWY_MAX(0, Place + c); r < Rows; ++r) {
                const vector value = Arithmetic::finish(sums[r][c]);
                energy = Arithmetic::add_square(value, r == block_rows, energy);
                put(value, entry(at, rows, r, column + c), 0);
            }
            if constexpr (Rows > block_rows) {
                put(Arithmetic::column_factor(energy, get(at.scale, column + c)), at.factor,
                    column + c);
                energy = hn::Zero(d);
            }
            put(energy, at.energy, column + c);
        }
    }

    static HWY_INLINE vector pull_on(const batch_type& batch, index column)
    {
        const vector pull = get(batch.pull.data(), column);
        return corner_moves ? pull * get(batch.corner.data(), 1) : pull;
    }

    //! Runs while the panel still holds the last block.
    static HWY_INLINE void update_corner(batch_type& batch)
    {
        vector sums[2] = {get(batch.corner.data(), 0) * get(batch.corner.data(), 1), hn::Zero(d)};
        for (index k = 0; k < batch.size; k += 2)
            TASER_UNROLLED_FOR (int s = 0; s < 2; ++s)
                sums[s] =
                    hn::MulAdd(get(batch.panel.data(), (k + s) * (block_rows + 1) + block_rows),
                               get(batch.pull.data(), k + s), sums[s]);
        put(hn::CopySign(hn::Set(d, 1), sums[0] + sums[1]), batch.corner.data(), 1);
    }
};

} // namespace gr::taser::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
