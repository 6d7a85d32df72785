// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/lowrank/relaxation.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/lowrank/relaxation.cc"
#include <hwy/foreach_target.h>

#include "kernel/lowrank/stopping_test-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::taser::detail::HWY_NAMESPACE
{

void start_relaxation(const quadratic_form& form, const per_variable& inverse_scale, float length,
                      const float* from, relaxation& state)
{
    for (int i = 0; i < form.stride; i += lanes) {
        const floats inverse = load(inverse_scale.data() + i);
        const floats step = inverse * inverse * splat(length);
        store(step, &state.step[i]);
        store(from ? load(from + i)
                   : clip(hn::Neg(load(form.linear + i)) * step, load(form.tops + i)),
              &state.row[i]);
        store(hn::Zero(df), &state.velocity[i]);
    }
}

void advance_relaxation(const quadratic_form& form, int steps, float momentum, relaxation& state)
{
    const int stride = form.stride;
    const float* linear = form.linear;
    for (int step = 0; step < steps; ++step) {
        multiply_row(state.row.data(), form.gram, form.variables, stride, state.gradient.data());
        for (int i = 0; i < stride; i += lanes) {
            const floats gradient = load(&state.gradient[i]) + load(linear + i);
            const floats top = load(form.tops + i);
            const floats before = load(&state.row[i]);
            const floats coasted = hn::MulAdd(splat(momentum), load(&state.velocity[i]), before);
            const floats after = clip(hn::NegMulAdd(load(&state.step[i]), gradient, coasted), top);
            store(gradient, &state.gradient[i]);
            store(after, &state.row[i]);
            store(after - before, &state.velocity[i]);
        }
    }
}

void round_relaxation(const quadratic_form& form, const relaxation& state, candidate& point)
{
    for (int i = 0; i < form.stride; i += lanes)
        store(hn::IfThenElseZero(in_use(form, i),
                                 nearest_level(load(state.row.data() + i), load(form.tops + i))),
              &point.levels[i]);
}

void guide_search(const quadratic_form& form, const relaxation& state, float gain, float floor,
                  float weight_of_loading, per_variable& loadings, per_variable& certainty)
{
    // Keeps the loaded matrix definite in float when the channel is singular.
    constexpr float least_loading = 2e-5F;
    for (int i = 0; i < form.stride; i += lanes) {
        const floats top = load(form.tops + i);
        const floats relaxed = load(state.row.data() + i);
        const floats diagonal = load(form.diagonal + i);
        const floats multiplier = hn::Neg(load(state.gradient.data() + i)) * relaxed / (top * top);
        const floats pressed = hn::Max(multiplier, hn::Max(hn::Neg(diagonal), hn::Zero(df)));
        const floats loading = hn::MulAdd(pressed, splat(gain),
                                          hn::MulAdd(hn::Abs(diagonal), splat(least_loading),
                                                     splat(3 * floor) / (top * (top + splat(2)))));
        const floats nearness = splat(2) - hn::Abs(relaxed - nearest_level(relaxed, top));
        store(hn::IfThenElseZero(in_use(form, i), loading), &loadings[i]);
        store(hn::MulAdd(loading, splat(weight_of_loading), hn::Abs(diagonal) * nearness),
              &certainty[i]);
    }
}

} // namespace gr::taser::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::taser::detail
{

HWY_EXPORT(start_relaxation);
HWY_EXPORT(advance_relaxation);
HWY_EXPORT(round_relaxation);
HWY_EXPORT(guide_search);

void relaxation::start(const quadratic_form& form, const per_variable& inverse_scale, float length,
                       const float* from)
{
    HWY_DYNAMIC_DISPATCH(start_relaxation)(form, inverse_scale, length, from, *this);
}

void relaxation::advance(const quadratic_form& form, int steps, float momentum)
{
    HWY_DYNAMIC_DISPATCH(advance_relaxation)(form, steps, momentum, *this);
}

void relaxation::round(const quadratic_form& form, candidate& point) const
{
    HWY_DYNAMIC_DISPATCH(round_relaxation)(form, *this, point);
    evaluate(form, point);
}

void relaxation::guide(const quadratic_form& form, float gain, float floor, float weight_of_loading,
                       per_variable& loadings, per_variable& certainty) const
{
    HWY_DYNAMIC_DISPATCH(guide_search)
    (form, *this, gain, floor, weight_of_loading, loadings, certainty);
}

} // namespace gr::taser::detail
#endif
