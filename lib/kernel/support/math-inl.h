// SPDX-License-Identifier: GPL-3.0-or-later
// Exponentials and logarithms to five digits, at half the cost of Highway's exact ones.
#if defined(TASER_MATH_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TASER_MATH_INL_H
#undef TASER_MATH_INL_H
#else
#define TASER_MATH_INL_H
#endif

#include "kernel/support/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::taser::detail::HWY_NAMESPACE
{

constexpr float log2_of_e = 1.44269504F;

//! 2^x for x below 127. It never falls under 2^-120, so that ratios of sums stay finite.
HWY_INLINE floats power_of_two(floats x)
{
    x = hn::Max(x, splat(-120));
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX3
    // One instruction gives x - floor(x), and one multiplies by 2^floor(x).
    const floats rest{_mm512_reduce_ps(x.raw, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC)};
    floats sum = hn::MulAdd(rest, splat(0.01342669F), splat(0.05224246F));
    sum = hn::MulAdd(rest, sum, splat(0.24128022F));
    sum = hn::MulAdd(rest, sum, splat(0.69304484F));
    return floats{_mm512_maskz_scalef_ps(0xFFFF, hn::MulAdd(rest, sum, splat(1)).raw, x.raw)};
#else
    // Adding this leaves the nearest integer in the lowest bits.
    const floats shifter = splat(12582912);
    const floats shifted = x + shifter;
    const floats rest = x - (shifted - shifter);
    floats sum = hn::MulAdd(rest, splat(0.00958285F), splat(0.05590642F));
    sum = hn::MulAdd(rest, sum, splat(0.24024099F));
    sum = hn::MulAdd(rest, sum, splat(0.69312419F));
    sum = hn::MulAdd(rest, sum, splat(1));
    return hn::BitCast(df, hn::BitCast(di, sum) + hn::ShiftLeft<23>(hn::BitCast(di, shifted)));
#endif
}

//! The same to within 6%, by straight lines between the whole powers, for a third of the cost.
HWY_INLINE floats rough_power_of_two(floats x)
{
    // The sum's mantissa is 127 + x in fixed point, and is moved up to be a float's exponent.
    constexpr float shifter = 512 + 127;
    const ints sum =
        hn::Max(hn::BitCast(di, x + splat(shifter)), hn::BitCast(di, splat(shifter - 120)));
    return hn::BitCast(df, hn::ShiftLeft<9>(sum));
}

//! ln(a / b) for positive normal numbers, with one division.
HWY_INLINE floats log_of_ratio(floats a, floats b)
{
    // Scaled by this power of two, b lies within a factor of 1.5 of a.
    const ints apart = hn::BitCast(di, a) - hn::BitCast(di, b);
    const ints exponent = hn::ShiftRight<23>(apart + hn::Set(di, 1 << 22));
    const floats near = hn::BitCast(df, hn::BitCast(di, b) + hn::ShiftLeft<23>(exponent));
    const floats x = (a - near) / (a + near);
    const floats series =
        hn::MulAdd(x * x, hn::MulAdd(x * x, splat(0.41F), splat(0.6666F)), splat(2));
    return hn::MulAdd(hn::ConvertTo(df, exponent), splat(1 / log2_of_e), x * series);
}

} // namespace gr::taser::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
