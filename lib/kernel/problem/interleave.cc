// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/problem/interleave.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/problem/interleave.cc"
#include <hwy/foreach_target.h>

#include "kernel/support/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::taser::detail::HWY_NAMESPACE
{

void interleave_symbols(const std::int8_t* levels, int users, float amplitude, sample* symbols)
{
    const hn::Rebind<std::int8_t, decltype(narrow)> bytes;
    const auto scaled = [&](int variable) HWY_ATTR {
        const hn::RebindToSigned<decltype(narrow)> whole;
        return hn::ConvertTo(narrow, hn::PromoteTo(whole, hn::LoadU(bytes, levels + variable))) *
               hn::Set(narrow, amplitude);
    };
    int user = 0;
    for (; user + narrow_lanes <= users; user += narrow_lanes)
        hn::StoreInterleaved2(scaled(user), scaled(users + user), narrow,
                              reinterpret_cast<float*>(symbols + user));
    for (; user < users; ++user)
        symbols[user] = {amplitude * levels[user], amplitude * levels[users + user]};
}

void interleave_llr(const float* planes, int stride, int users, int bits, float* llr)
{
    const auto at = [&](int place) HWY_ATTR { return hn::LoadU(narrow, planes + place); };
    int user = 0;
    for (; bits == 1 && user + narrow_lanes <= users; user += narrow_lanes)
        hn::StoreInterleaved2(at(user), at(users + user), narrow, llr + 2 * user);
    for (; bits == 2 && user + narrow_lanes <= users; user += narrow_lanes)
        hn::StoreInterleaved4(at(user), at(stride + user), at(users + user),
                              at(stride + users + user), narrow, llr + 4 * user);
    for (int bit = 0; user < users && bit < bits; ++bit)
        for (int rest = user; rest < users; ++rest) {
            llr[2 * rest * bits + bit] = planes[bit * stride + rest];
            llr[(2 * rest + 1) * bits + bit] = planes[bit * stride + users + rest];
        }
}

} // namespace gr::taser::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::taser::detail
{

HWY_EXPORT(interleave_symbols);
HWY_EXPORT(interleave_llr);

void interleave_symbols(const std::int8_t* levels, int users, float amplitude, sample* symbols)
{
    HWY_DYNAMIC_DISPATCH(interleave_symbols)(levels, users, amplitude, symbols);
}

void interleave_llr(const float* planes, int stride, int users, int bits_per_axis, float* llr)
{
    HWY_DYNAMIC_DISPATCH(interleave_llr)(planes, stride, users, bits_per_axis, llr);
}

} // namespace gr::taser::detail
#endif
