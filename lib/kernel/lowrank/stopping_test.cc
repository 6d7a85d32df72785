// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/lowrank/stopping_test.h"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/lowrank/stopping_test.cc"
#include <hwy/foreach_target.h>

#include "kernel/lowrank/stopping_test-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::taser::detail::HWY_NAMESPACE
{

bool stands_out(const quadratic_form& form, const candidate& point, const per_variable& relaxed,
                const stopping_limits& limits, float noise)
{
    return stands_out_at(form, point.levels.data(), point.gradient.data(), relaxed.data(), limits,
                         noise);
}

} // namespace gr::taser::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::taser::detail
{

HWY_EXPORT(stands_out);

float rival_odds(const quadratic_form& form, const candidate& point, float noise)
{
    float odds = 0;
    for (int i = 0; i < form.variables; ++i)
        for (const float step : {-2.0F, 2.0F})
            if (std::abs(point.levels[i] + step) <= form.tops[i])
                odds += std::exp(-step * (2 * point.gradient[i] + step * form.diagonal[i]) / noise);
    return odds;
}

bool stands_out(const quadratic_form& form, const candidate& point, const per_variable& relaxed,
                const stopping_limits& limits, float noise)
{
    return HWY_DYNAMIC_DISPATCH(stands_out)(form, point, relaxed, limits, noise);
}

} // namespace gr::taser::detail
#endif
