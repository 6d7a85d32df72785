// SPDX-License-Identifier: GPL-3.0-or-later
// A point's cost and the prices of the steps from it, for code that is compiled for one target.
#if defined(TASER_STOPPING_TEST_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TASER_STOPPING_TEST_INL_H
#undef TASER_STOPPING_TEST_INL_H
#else
#define TASER_STOPPING_TEST_INL_H
#endif

#include "kernel/lowrank/stopping_test.h"
#include "kernel/support/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::taser::detail::HWY_NAMESPACE
{

HWY_INLINE floats nearest_level(floats value, floats top)
{
    return clip(hn::MulAdd(hn::Floor(value * splat(0.5F)), splat(2), splat(1)), top);
}

HWY_INLINE void evaluate_at(const quadratic_form& form, const float* levels, float* gradient)
{
    multiply_row(levels, form.gram, form.variables, form.stride, gradient);
    for (int i = 0; i < form.stride; i += lanes)
        store(load(gradient + i) + load(form.linear + i), gradient + i);
}

HWY_INLINE float cost_at(const quadratic_form& form, const float* levels, const float* gradient)
{
    floats sum = hn::Zero(df);
    for (int i = 0; i < form.stride; i += lanes)
        sum = hn::MulAdd(load(levels + i), load(gradient + i) + load(form.linear + i), sum);
    return sum_of(sum) + form.corner;
}

HWY_INLINE bool stands_out_at(const quadratic_form& form, const float* levels,
                              const float* gradients, const float* relaxed,
                              const stopping_limits& limits, float noise)
{
    // At 1 the rounding is a tie. With two levels the prices alone tell as much.
    const float farthest = form.levels == 2 ? 2 : 0.97F;
    constexpr float nearly_free = 0.875F;
    // A price is a quarter of what its step costs.
    const floats per_gap = splat(4 / (limits.gap * noise));
    auto unsettled = hn::FirstN(df, 0);
    floats shortfalls = hn::Zero(df);
    for (int i = 0; i < form.stride; i += lanes) {
        const floats level = load(levels + i);
        const floats gradient = load(gradients + i);
        const floats price = hn::MulAdd(cheapest_direction(load(form.tops + i), level, gradient),
                                        gradient, load(form.diagonal + i));
        const floats shortfall = hn::IfThenElseZero(
            in_use(form, i), hn::Max(hn::NegMulAdd(price, per_gap, splat(1)), hn::Zero(df)));
        const auto far = hn::Gt(hn::Abs(load(relaxed + i) - level), splat(farthest));
        unsettled = hn::Or(unsettled, hn::Or(far, hn::Gt(shortfall, splat(nearly_free))));
        shortfalls += shortfall;
    }
    return hn::AllFalse(df, unsettled) && sum_of(shortfalls) <= limits.shortfall;
}

} // namespace gr::taser::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
