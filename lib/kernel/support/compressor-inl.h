// SPDX-License-Identifier: GPL-3.0-or-later
// Moves chosen lanes to the front of a vector.
#if defined(TASER_COMPRESSOR_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TASER_COMPRESSOR_INL_H
#undef TASER_COMPRESSOR_INL_H
#else
#define TASER_COMPRESSOR_INL_H
#endif

#include "kernel/support/simd-inl.h"

#include <array>

HWY_BEFORE_NAMESPACE();
namespace gr::taser::detail::HWY_NAMESPACE
{

#if HWY_TARGET <= HWY_AVX3 || HWY_TARGET == HWY_SCALAR
class compressor
{
public:
    explicit HWY_INLINE compressor(hn::Mask<float_tag> chosen) : d_chosen(chosen) {}
    HWY_INLINE floats operator()(floats values) const { return hn::Compress(values, d_chosen); }

private:
    hn::Mask<float_tag> d_chosen;
};
#else
//! Without an instruction for it, Highway 1.0 copies its whole table to the stack for each use.
class compressor
{
public:
    explicit HWY_INLINE compressor(hn::Mask<float_tag> chosen)
    {
        std::uint8_t bits[8] = {};
        hn::StoreMaskBits(df, chosen, bits);
        d_order = &orders()[bits[0] * lanes];
    }

    HWY_INLINE floats operator()(floats values) const
    {
        return hn::TableLookupLanes(values, hn::SetTableIndices(df, d_order));
    }

private:
    using table = std::array<std::int32_t, lanes << lanes>;

    static HWY_INLINE const table& orders()
    {
        alignas(64) static constexpr table all = [] {
            table made{};
            for (int bits = 0; bits < 1 << lanes; ++bits)
                for (int lane = 0, place = bits * lanes; lane < lanes; ++lane)
                    if ((bits >> lane & 1) != 0)
                        made[place++] = lane;
            return made;
        }();
        return all;
    }

    const std::int32_t* d_order;
};
#endif

} // namespace gr::taser::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
