// SPDX-License-Identifier: GPL-3.0-or-later
// Moves values between rows in memory and vector lanes.
#if defined(TASER_TRANSPOSE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TASER_TRANSPOSE_INL_H
#undef TASER_TRANSPOSE_INL_H
#else
#define TASER_TRANSPOSE_INL_H
#endif

#include "kernel/support/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::taser::detail::HWY_NAMESPACE
{

//! A row for each lane.
using lane_rows = const float* [lanes];

#if HWY_TARGET != HWY_SCALAR
//! Four values from \p offset on, of every fourth row.
template <class Tag>
HWY_INLINE hn::Vec<Tag> load_quads(Tag d, const float* const* rows, std::ptrdiff_t offset)
{
    constexpr int width = static_cast<int>(hn::MaxLanes(Tag()));
    if constexpr (width == 4) {
        return hn::LoadU(d, rows[0] + offset);
    } else {
        const hn::Half<Tag> half;
        return hn::Combine(d, load_quads(half, rows + width / 2, offset),
                           load_quads(half, rows, offset));
    }
}
#endif

//! Lane r of columns[c] becomes rows[r][offset + c].
template <class Tag = float_tag>
HWY_INLINE void transpose_four(const float* const* rows, std::ptrdiff_t offset,
                               hn::Vec<Tag> (&columns)[4], Tag d = {})
{
#if HWY_TARGET == HWY_SCALAR
    TASER_UNROLLED_FOR (int c = 0; c < 4; ++c)
        columns[c] = hn::Load(d, rows[0] + offset + c);
#else
    // Interleaving works within each 128 bits, so each gets a square of four rows.
    hn::Vec<Tag> square[4];
    TASER_UNROLLED_FOR (int r = 0; r < 4; ++r)
        square[r] = load_quads(d, rows + r, offset);
    TASER_UNROLLED_FOR (int round = 0; round < 2; ++round) {
        TASER_UNROLLED_FOR (int r = 0; r < 2; ++r) {
            columns[2 * r] = hn::InterleaveLower(d, square[r], square[r + 2]);
            columns[2 * r + 1] = hn::InterleaveUpper(d, square[r], square[r + 2]);
        }
        TASER_UNROLLED_FOR (int r = 0; r < 4; ++r)
            square[r] = columns[r];
    }
#endif
}

} // namespace gr::taser::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
