// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/lowrank/channel_study.h"

#include "kernel/problem/spectral_norm.h"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/lowrank/channel_study.cc"
#include <hwy/foreach_target.h>

#include "kernel/support/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::taser::detail::HWY_NAMESPACE
{

/*!
 * Of the squared entries of the preconditioned matrix off its diagonal, in the rows of the first
 * axis. Those of the second hold the same again.
 */
void measure_coherence(const quadratic_form& form, const per_variable& inverse_scale, float& sum,
                       float& largest)
{
    const int rows = form.variables / form.axes;
    floats sums = hn::Zero(df);
    floats peaks = hn::Zero(df);
    for (int i = 0; i < form.stride; i += lanes) {
        floats column_sums = hn::Zero(df);
        floats column_peaks = hn::Zero(df);
        for (int k = 0; k < rows; ++k) {
            const floats entry = load(form.row(k) + i) * splat(inverse_scale[k]);
            const floats square = hn::IfThenZeroElse(lane_at(k, i), entry * entry);
            column_sums += square;
            column_peaks = hn::Max(column_peaks, square);
        }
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

HWY_EXPORT(measure_coherence);

void channel_study::study(const quadratic_form& form)
{
    generation = form.generation;
    write_inverse_scale(form, inverse_scale);
    user_ratio = static_cast<float>(form.variables) / static_cast<float>(form.observations);
    float sum = 0;
    float largest = 0;
    HWY_DYNAMIC_DISPATCH(measure_coherence)(form, inverse_scale, sum, largest);
    // The eigenvalues less 1 add up to zero, and their squares to the sum.
    const int rows = form.variables / form.axes;
    norm_bound = 1 + std::sqrt(sum * static_cast<float>(rows - 1) / static_cast<float>(rows));

    // Between independent columns, the squared entries average 1 / observations.
    const float expected = 1 / static_cast<float>(form.observations);
    const auto entries = static_cast<float>(rows * (form.variables - 1));
    richly_scattered = form.task == task_kind::mimo &&
                       form.observations >= std::max(64, form.variables) &&
                       sum <= 1.25F * expected * entries && largest < 16 * expected;
}

} // namespace gr::taser::detail
#endif
