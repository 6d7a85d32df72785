// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/lowrank/propagation.h"

#include <array>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/lowrank/propagation.cc"
#include <hwy/foreach_target.h>

#include "kernel/support/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::taser::detail::HWY_NAMESPACE
{

template <int Columns>
HWY_INLINE int add_outer_columns(const float* vector, float weight, int size, int stride,
                                 int column, float* matrix)
{
    for (; column + Columns * lanes <= stride; column += Columns * lanes) {
        floats weighted[Columns];
        TASER_UNROLLED_FOR (int c = 0; c < Columns; ++c)
            weighted[c] = load(vector + column + c * lanes) * splat(weight);
        float* row = matrix + column;
        for (int i = 0; i < size; ++i, row += stride) {
            const floats entry = splat(vector[i]);
            TASER_UNROLLED_FOR (int c = 0; c < Columns; ++c)
                store(hn::MulAdd(entry, weighted[c], load(row + c * lanes)), row + c * lanes);
        }
    }
    return column;
}

void add_outer(const float* vector, float weight, int size, int stride, float* matrix)
{
    int column = add_outer_columns<4>(vector, weight, size, stride, 0, matrix);
    column = add_outer_columns<2>(vector, weight, size, stride, column, matrix);
    add_outer_columns<1>(vector, weight, size, stride, column, matrix);
}

} // namespace gr::taser::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::taser::detail
{

HWY_EXPORT(add_outer);

constexpr int max_sweeps = 4;
constexpr float settled_mean = 0.1F; // Levels lie 2 apart.
// Against the variance that the data and the other variables leave.
constexpr float least_variance = 0.02F;
constexpr float most_variance = 4;
constexpr float slight_change = 0.05F;

void propagation::start(const quadratic_form& form, float noise)
{
    const int size = form.variables;
    const int stride = form.stride;
    per_variable field;
    for (int i = 0; i < stride; ++i)
        d_unit[i] = d_mean[i] = 0;
    for (int i = 0; i < size; ++i) {
        // The second bound keeps a singular channel invertible in float.
        const float data_precision = 2 * form.diagonal[i] / noise;
        const float site =
            std::max(3 / (form.tops[i] * (form.tops[i] + 2)), 1e-4F * data_precision);
        d_unit[i] = 1 / std::sqrt(data_precision + site);
        d_site_precision[i] = site * d_unit[i] * d_unit[i];
        d_site_field[i] = 0;
        field[i] = -2 * form.linear[i] * (d_unit[i] / noise);
    }

    // Sweeping every variable turns the negated precision matrix into the covariance.
    float* matrix = d_covariance.data();
    for (int i = 0; i < size; ++i) {
        const float weight = -2 * d_unit[i] / noise;
        for (int j = 0; j < stride; ++j)
            matrix[i * stride + j] = weight * form.row(i)[j] * d_unit[j];
        matrix[i * stride + i] = -1;
    }
    for (int k = 0; k < size; ++k) {
        per_variable row;
        std::copy_n(matrix + k * stride, stride, row.data());
        const float pivot = std::max(-row[k], d_site_precision[k]);
        row[k] = 1 - pivot;
        HWY_DYNAMIC_DISPATCH(add_outer)(row.data(), 1 / pivot, size, stride, matrix);
        matrix[k * stride + k] = 1 / pivot;
    }
    for (int i = 0; i < size; ++i)
        for (int j = 0; j < stride; ++j)
            d_mean[j] += field[i] * matrix[i * stride + j];
}

float propagation::refit(const quadratic_form& form, int variable, float* level_chance)
{
    const int stride = form.stride;
    const float* covariances = &d_covariance[variable * stride];
    const float variance = covariances[variable];
    const int levels = form.levels_of(variable);
    const float unit = d_unit[variable];
    const float precision = 1 / variance - d_site_precision[variable];
    const float field = d_mean[variable] / variance - d_site_field[variable];

    std::array<float, max_levels> values;
    std::array<float, max_levels> chances;
    float highest = -INFINITY;
    for (int l = 0; l < levels; ++l) {
        values[l] = static_cast<float>(level_value(l, levels)) / unit;
        chances[l] = values[l] * (field - precision * values[l] / 2);
        for (int bit = 0; form.prior && bit < bits_for(levels); ++bit)
            chances[l] +=
                level_bit(l, bit, bits_for(levels)) ? form.prior[bit * stride + variable] : 0;
        highest = std::max(highest, chances[l]);
    }
    if (!(variance > 0) || !std::isfinite(highest))
        return 0;
    float total = 0;
    float mean = 0;
    for (int l = 0; l < levels; ++l) {
        chances[l] = chances[l] == highest ? 1 : std::exp(std::max(chances[l] - highest, -max_llr));
        total += chances[l];
        mean += chances[l] * values[l];
    }
    mean /= total;
    float spread = 0;
    for (int l = 0; l < levels; ++l)
        spread += chances[l] * (values[l] - mean) * (values[l] - mean);
    std::copy_n(chances.data(), levels, level_chance);

    // A site may be negative, but one that swamps or cancels the rest would wreck the covariance.
    const float firmness = std::max(std::abs(precision), 0.1F / (values[0] * values[0]));
    const float new_variance =
        std::clamp(spread / total, least_variance / firmness, most_variance / firmness);
    const float site = 1 / new_variance - precision;
    const float moved = mean - d_mean[variable];
    per_variable column;
    for (int i = 0; i < stride; ++i) {
        column[i] = covariances[i] * (1 / variance);
        d_mean[i] += moved * column[i];
    }
    float kept_variance = variance;
    // The mean alone is far cheaper to update, and serves while the variance hardly moves.
    if (std::abs(new_variance - variance) * firmness > slight_change) {
        HWY_DYNAMIC_DISPATCH(add_outer)
        (column.data(), new_variance - variance, form.variables, stride, d_covariance.data());
        d_site_precision[variable] = site;
        kept_variance = new_variance;
    }
    d_site_field[variable] = mean / kept_variance - field;
    return std::abs(moved) * unit;
}

void propagation::run(const quadratic_form& form, float noise, level_chances& chances)
{
    start(form, noise);
    std::fill_n(chances.data(), form.variables * form.levels, 1.0F);
    for (int sweep = 0; sweep < max_sweeps; ++sweep) {
        float moved = 0;
        for (int i = 0; i < form.variables; ++i)
            moved = std::max(moved, refit(form, i, &chances[i * form.levels]));
        if (moved < settled_mean)
            break;
    }
}

} // namespace gr::taser::detail
#endif
