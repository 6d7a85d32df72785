// SPDX-License-Identifier: GPL-3.0-or-later
// Vectors of complex numbers as they lie in memory, for sums that need no sorting of their parts.
#if defined(TASER_PAIRS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TASER_PAIRS_INL_H
#undef TASER_PAIRS_INL_H
#else
#define TASER_PAIRS_INL_H
#endif

#include "kernel/support/simd-inl.h"

#include <cstring>

HWY_BEFORE_NAMESPACE();
namespace gr::taser::detail::HWY_NAMESPACE
{

//! All arithmetic is part by part. firsts() and seconds() take one part of these, then of `more`.
#if HWY_TARGET == HWY_SCALAR
struct pairs {
    static constexpr int count = 1;

    static pairs zero() { return {splat(0), splat(0)}; }
    static pairs at(const float* from) { return {splat(from[0]), splat(from[1])}; }
    static pairs repeat(const float* from) { return at(from); }
    pairs swapped() const { return {second, first}; }
    void add(const pairs& other) { *this = {first + other.first, second + other.second}; }
    void add_product(const pairs& a, const pairs& b)
    {
        add({a.first * b.first, a.second * b.second});
    }
    floats firsts(const pairs& /*more*/) const { return first; }
    floats seconds(const pairs& /*more*/) const { return second; }

    floats first;
    floats second;
};
#else
struct pairs {
    static constexpr int count = lanes / 2;

    // An implicit constructor would lack the target's attributes, which NEON needs.
    HWY_INLINE pairs() {}
    HWY_INLINE pairs(floats values) : parts(values) {}

    static HWY_INLINE pairs zero() { return {hn::Zero(df)}; }
    static HWY_INLINE pairs at(const float* from) { return {in_register(hn::LoadU(df, from))}; }
    static HWY_INLINE pairs repeat(const float* from)
    {
        std::uint64_t both = 0;
        std::memcpy(&both, from, sizeof both);
        return {hn::BitCast(df, hn::Set(hn::Repartition<std::uint64_t, float_tag>(), both))};
    }
    HWY_INLINE pairs swapped() const { return {hn::Reverse2(df, parts)}; }
    HWY_INLINE void add(const pairs& other) { parts += other.parts; }
    HWY_INLINE void add_product(const pairs& a, const pairs& b)
    {
        parts = hn::MulAdd(a.parts, b.parts, parts);
    }
    HWY_INLINE floats firsts(const pairs& more) const
    {
        return hn::ConcatEven(df, more.parts, parts);
    }
    HWY_INLINE floats seconds(const pairs& more) const
    {
        return hn::ConcatOdd(df, more.parts, parts);
    }

    floats parts;
};
#endif

} // namespace gr::taser::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
