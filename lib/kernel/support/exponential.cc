// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/support/exponential.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/support/exponential.cc"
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

} // namespace gr::taser::detail
#endif
