// SPDX-License-Identifier: GPL-3.0-or-later
// Vector building blocks. Highway includes this file once for each target.
#if defined(TASER_SIMD_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TASER_SIMD_INL_H
#undef TASER_SIMD_INL_H
#else
#define TASER_SIMD_INL_H
#endif

#include "kernel/problem/quadratic_form.h"

#include <hwy/highway.h>

#include <cstdint>

// Full unrolling is what keeps arrays of vectors in registers.
#define TASER_UNROLLED_FOR _Pragma("GCC unroll 16") for

HWY_BEFORE_NAMESPACE();
namespace gr::taser::detail::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;

using float_tag = hn::CappedTag<float, max_lanes>;
using int_tag = hn::Rebind<std::int32_t, float_tag>;
using floats = hn::Vec<float_tag>;
using ints = hn::Vec<int_tag>;

constexpr float_tag df;
constexpr int_tag di;
constexpr int lanes = static_cast<int>(hn::MaxLanes(df));
//! AVX-512 has 32 vector registers, the other x86 targets 16.
constexpr bool many_registers = lanes == 16;

//! For transposing, and for rows that would leave half of a wider vector idle.
constexpr hn::CappedTag<float, 8> narrow;
constexpr int narrow_lanes = HWY_MIN(8, lanes);
using narrow_floats = hn::Vec<decltype(narrow)>;

HWY_INLINE floats load(const float* from)
{
    return hn::Load(df, from);
}

HWY_INLINE void store(floats value, float* to)
{
    hn::Store(value, df, to);
}

HWY_INLINE floats splat(float value)
{
    return hn::Set(df, value);
}

HWY_INLINE floats clip(floats value, floats top)
{
    return hn::Min(hn::Max(value, hn::Neg(top)), top);
}

//! The nearest integers to values below 2^22, without Highway's care for larger ones.
HWY_INLINE ints round_small(floats value)
{
    const floats shifter = splat(12582912);
    return hn::BitCast(di, value + shifter) - hn::BitCast(di, shifter);
}

//! \p levels are small whole numbers.
HWY_INLINE void store_levels(floats levels, std::int8_t* to)
{
    const hn::Rebind<std::int8_t, float_tag> bytes;
    hn::StoreU(hn::DemoteTo(bytes, round_small(levels)), bytes, to);
}

//! Keeps the compiler from loading a value again for each use, which starves the multipliers.
template <class Vector>
HWY_INLINE Vector in_register(Vector value)
{
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_SSE4
    asm("" : "+v"(value.raw));
#endif
    return value;
}

HWY_INLINE float sum_of(floats value)
{
    return hn::GetLane(hn::SumOfLanes(df, value));
}

HWY_INLINE float dot(const float* a, const float* b, int stride)
{
    floats sum = hn::Zero(df);
    for (int i = 0; i < stride; i += lanes)
        sum = hn::MulAdd(load(a + i), load(b + i), sum);
    return sum_of(sum);
}

//! 1 / sqrt(x) to about float precision, several times as fast as a root and a division.
HWY_INLINE floats inverse_sqrt(floats x)
{
    // x86 estimates 12 bits or more; the others about 8.
    constexpr int newton_steps = HWY_ARCH_X86 && lanes > 1 ? 1 : 2;
    floats root = hn::ApproximateReciprocalSqrt(x);
    for (int step = 0; step < newton_steps; ++step)
        root = root * hn::NegMulAdd(x * root, root * splat(0.5F), splat(1.5F));
    return root;
}

//! Puts each lane's index in its 8 lowest bits, so that one minimum finds value and place.
HWY_INLINE floats tag_with_index(floats value, int first)
{
    const ints high = hn::AndNot(hn::Set(di, 0xFF), hn::BitCast(di, value));
    return hn::BitCast(df, hn::Or(high, hn::Iota(di, 0) + hn::Set(di, first)));
}

HWY_INLINE int index_of_least(floats tagged)
{
    return hn::GetLane(hn::BitCast(di, hn::MinOfLanes(df, tagged))) & 0xFF;
}

//! The lane of the vector that starts at \p first in which \p index lies, if any.
HWY_INLINE hn::Mask<float_tag> lane_at(int index, int first)
{
    return hn::RebindMask(df, hn::Eq(hn::Iota(di, 0), hn::Set(di, index - first)));
}

//! The lanes of the vector that starts at \p first which are not padding.
HWY_INLINE hn::Mask<float_tag> in_use(const quadratic_form& form, int first)
{
    return hn::Ne(load(form.diagonal + first), hn::Zero(df));
}

//! 1 or -1: toward the neighbouring level that costs less. At the edge there is only one.
HWY_INLINE floats cheapest_direction(floats top, floats level, floats gradient)
{
    const floats away = hn::IfThenElse(hn::Eq(hn::Abs(level), top), level, gradient);
    return hn::CopySign(splat(1), hn::Neg(away));
}

//! The left factor of a product, in any memory order.
struct left_factor {
    const float* values;
    int row_step;
    int term_step;
};

template <int Rows, int Columns>
HWY_INLINE void multiply_tile(left_factor left, const float* right, int terms, int stride,
                              float* out)
{
    // Eight independent sums hide the multiply-add's latency.
    constexpr int splits = Rows * Columns >= 8 ? 1 : HWY_MIN(4, 8 / (Rows * Columns));
    floats sums[splits][Rows][Columns];
    TASER_UNROLLED_FOR (int s = 0; s < splits; ++s)
        TASER_UNROLLED_FOR (int r = 0; r < Rows; ++r)
            TASER_UNROLLED_FOR (int c = 0; c < Columns; ++c)
                sums[s][r][c] = hn::Zero(df);

    const float* weights = left.values;
    const auto add_term = [&](floats(&sum)[Rows][Columns]) HWY_ATTR {
        floats row[Columns];
        TASER_UNROLLED_FOR (int c = 0; c < Columns; ++c)
            row[c] = load(right + c * lanes);
        TASER_UNROLLED_FOR (int r = 0; r < Rows; ++r) {
            const floats weight = splat(weights[r * left.row_step]);
            TASER_UNROLLED_FOR (int c = 0; c < Columns; ++c)
                sum[r][c] = hn::MulAdd(weight, row[c], sum[r][c]);
        }
        weights += left.term_step;
        right += stride;
    };
    for (; terms >= splits; terms -= splits)
        TASER_UNROLLED_FOR (int s = 0; s < splits; ++s)
            add_term(sums[s]);
    for (; terms > 0; --terms)
        add_term(sums[0]);

    TASER_UNROLLED_FOR (int r = 0; r < Rows; ++r)
        TASER_UNROLLED_FOR (int c = 0; c < Columns; ++c) {
            TASER_UNROLLED_FOR (int s = 1; s < splits; ++s)
                sums[0][r][c] += sums[s][r][c];
            store(sums[0][r][c], out + r * stride + c * lanes);
        }
}

//! out[Rows][stride] = left[Rows][terms] * right[terms][stride], from \p column on.
template <int Rows>
HWY_INLINE void multiply(left_factor left, const float* right, int terms, int stride, float* out,
                         int column = 0)
{
    if constexpr (Rows <= 2 || many_registers)
        for (; column + 4 * lanes <= stride; column += 4 * lanes)
            multiply_tile<Rows, 4>(left, right + column, terms, stride, out + column);
    for (; column + 2 * lanes <= stride; column += 2 * lanes)
        multiply_tile<Rows, 2>(left, right + column, terms, stride, out + column);
    if (column < stride)
        multiply_tile<Rows, 1>(left, right + column, terms, stride, out + column);
}

HWY_INLINE void multiply_row(const float* left, const float* right, int terms, int stride,
                             float* out)
{
    multiply<1>({left, 0, 1}, right, terms, stride, out);
}

} // namespace gr::taser::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
