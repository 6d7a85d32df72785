// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/lowrank/doubt.h"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/lowrank/doubt.cc"
#include <hwy/foreach_target.h>

#include "kernel/support/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::taser::detail::HWY_NAMESPACE
{

bool stands_out(const quadratic_form& form, const candidate& point, const per_variable& relaxed,
                float gap)
{
    constexpr float farthest = 0.97F; // At 1 the rounding is a tie.
    for (int i = 0; i < form.stride; i += lanes) {
        const floats level = load(point.levels.data() + i);
        const floats gradient = load(point.gradient.data() + i);
        const floats price = hn::MulAdd(cheapest_direction(load(form.tops + i), level, gradient),
                                        gradient, load(form.diagonal + i));
        const auto far = hn::Gt(hn::Abs(load(relaxed.data() + i) - level), splat(farthest));
        if (!hn::AllFalse(df, hn::And(in_use(form, i), hn::Or(far, hn::Lt(price, splat(gap / 4))))))
            return false;
    }
    return true;
}

//! Of the squared entries of the preconditioned matrix below its diagonal.
void measure_coherence(const quadratic_form& form, const per_variable& inverse_scale, float& sum,
                       float& largest)
{
    floats sums = hn::Zero(df);
    floats peaks = hn::Zero(df);
    for (int i = 0; i < form.stride; i += lanes) {
        floats column_sums = hn::Zero(df);
        floats column_peaks = hn::Zero(df);
        const auto squares = [&](int k) HWY_ATTR {
            const floats entry = load(form.row(k) + i) * splat(inverse_scale[k]);
            return entry * entry;
        };
        const auto add = [&](floats square) HWY_ATTR {
            column_sums += square;
            column_peaks = hn::Max(column_peaks, square);
        };
        int k = i + 1;
        for (; k < std::min(i + lanes, form.variables); ++k)
            add(hn::IfThenElseZero(hn::FirstN(df, k - i), squares(k)));
        for (; k < form.variables; ++k)
            add(squares(k));
        const floats inverse = load(inverse_scale.data() + i);
        sums = hn::MulAdd(column_sums, inverse * inverse, sums);
        peaks = hn::Max(peaks, column_peaks * inverse * inverse);
    }
    sum = sum_of(sums);
    largest = hn::GetLane(hn::MaxOfLanes(df, peaks));
}

} // namespace gr::taser::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::taser::detail
{

HWY_EXPORT(stands_out);
HWY_EXPORT(measure_coherence);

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
                float gap)
{
    return HWY_DYNAMIC_DISPATCH(stands_out)(form, point, relaxed, gap);
}

bool richly_scattered(const quadratic_form& form, const per_variable& inverse_scale)
{
    if (form.observations < std::max(64, form.variables))
        return false;
    float sum = 0;
    float largest = 0;
    HWY_DYNAMIC_DISPATCH(measure_coherence)(form, inverse_scale, sum, largest);
    // Between independent columns, the squared entries average 1 / observations.
    const float expected = 1 / static_cast<float>(form.observations);
    const float pairs = static_cast<float>(form.variables * (form.variables - 1)) / 2;
    return sum < 1.25F * expected * pairs && largest < 16 * expected;
}

} // namespace gr::taser::detail
#endif
