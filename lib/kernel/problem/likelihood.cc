// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/problem/likelihood.h"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/problem/likelihood.cc"
#include <hwy/foreach_target.h>

#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::taser::detail::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;

template <class Tag>
HWY_INLINE int exponentiate_from(Tag d, int i, float* values, int count)
{
    const int width = static_cast<int>(hn::Lanes(d));
    for (; i + width <= count; i += width)
        hn::StoreU(hn::Exp(d, hn::LoadU(d, values + i)), d, values + i);
    return i;
}

void exponentiate(float* values, int count)
{
    const int done = exponentiate_from(hn::ScalableTag<float>(), 0, values, count);
    exponentiate_from(hn::CappedTag<float, 1>(), done, values, count);
}

} // namespace gr::taser::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::taser::detail
{

HWY_EXPORT(exponentiate);

void exponentiate(float* values, int count)
{
    HWY_DYNAMIC_DISPATCH(exponentiate)(values, count);
}

void write_llr(const quadratic_form& form, const level_chances& chances, float* llr)
{
    for (int i = 0; i < form.variables; ++i)
        for (int bit = 0, bits = bits_for(form.levels_of(i)); bit < bits; ++bit) {
            float sums[2] = {0, 0};
            for (int index = 0; index < 1 << bits; ++index)
                sums[level_bit(index, bit, bits) ? 1 : 0] += chances[i * form.levels + index];
            const int place = bit * form.stride + i;
            llr[place] =
                std::clamp(std::log(sums[1] / sums[0]) - (form.prior ? form.prior[place] : 0),
                           -max_llr, max_llr);
        }
}

} // namespace gr::taser::detail
#endif
