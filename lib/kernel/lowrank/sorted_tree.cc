// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/lowrank/sorted_tree.h"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/lowrank/sorted_tree.cc"
#include <hwy/foreach_target.h>

#include "kernel/support/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::taser::detail::HWY_NAMESPACE
{

constexpr float taken = 3e38F;

//! The quadrature axis of a symbol has the row of its in-phase axis, turned by 90 degrees.
HWY_INLINE void turn_row(const float* row, const quadratic_form& form, float* turned)
{
    const int half = form.variables / 2;
    for (int i = 0; i < half; ++i) {
        turned[i] = -row[half + i];
        turned[half + i] = row[i];
    }
    std::fill(turned + form.variables, turned + form.stride, 0.0F);
}

//! Cholesky's method, which always takes the weakest variable next and so leaves it to the leaves.
void factorise_sorted(const quadratic_form& form, const per_variable& loadings, sorted_tree& tree)
{
    const int stride = form.stride;
    per_variable left; // Of each variable's diagonal entry.
    for (int i = 0; i < stride; i += lanes) {
        store(hn::IfThenElse(in_use(form, i), load(form.diagonal + i) + load(loadings.data() + i),
                             splat(taken)),
              &left[i]);
    }
    for (int j = form.variables - 1; j >= 0; j -= form.axes) {
        floats weakest = splat(taken);
        for (int i = 0; i < stride; i += lanes)
            weakest = hn::Min(weakest, tag_with_index(hn::Max(load(&left[i]), splat(1e-30F)), i));
        const int found = index_of_least(weakest);
        const int symbols = form.variables / form.axes;
        const int next = found < symbols ? found : found - symbols;
        const float pivot = std::sqrt(std::max(left[next], loadings[next]));
        const int partner = form.axes == 2 ? next + symbols : next;

        float* row = &tree.rows[j * stride];
        multiply<1>({row + stride + next, 0, stride}, row + stride, form.variables - 1 - j, stride,
                    row);
        left[next] = left[partner] = taken;
        for (int i = 0; i < stride; i += lanes)
            store(hn::IfThenElseZero(hn::Lt(load(&left[i]), splat(taken)),
                                     (load(form.row(next) + i) - load(row + i)) * splat(1 / pivot)),
                  row + i);
        if (form.axes == 2)
            turn_row(row, form, row - stride);
        for (int axis = 0; axis < form.axes; ++axis) {
            tree.variable[j - axis] = axis == 0 ? next : partner;
            tree.pivot[j - axis] = pivot;
            for (int i = 0; i < stride; i += lanes) {
                const floats entry = load(row - axis * stride + i);
                store(hn::NegMulAdd(entry, entry, load(&left[i])), &left[i]);
            }
        }
    }
}

void aim_tree(const quadratic_form& form, const float* linear, sorted_tree& tree)
{
    per_variable rest;
    for (int i = 0; i < form.stride; i += lanes)
        store(load(linear + i), &rest[i]);
    const float scale = 1 / std::sqrt(tree.noise);
    double explained = 0;
    for (int j = form.variables - 1; j >= 0; --j) {
        const float offset = rest[tree.variable[j]] * (scale / tree.pivot[j]);
        for (int i = 0; i < form.stride; i += lanes)
            store(
                hn::NegMulAdd(splat(offset), load(&tree.rows[j * form.stride + i]), load(&rest[i])),
                &rest[i]);
        tree.offset[j] = offset * scale + tree.base[j];
        explained += double{offset} * offset;
    }
    tree.constant = static_cast<float>((form.corner - explained) / tree.noise);
}

} // namespace gr::taser::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::taser::detail
{

HWY_EXPORT(factorise_sorted);
HWY_EXPORT(aim_tree);

sorted_tree::sorted_tree(int variables)
    : rows((variables + 1) * round_up(variables, max_lanes)), weights(rows.size())
{
}

namespace
{

//! Below this share of the diagonal, rounding is the noise.
constexpr float least_loading = 2e-6F;

//! Twice the mean square of a variable's levels.
float energy_of(const quadratic_form& form, int variable)
{
    return 2 * form.tops[variable] * (form.tops[variable] + 2) / 3;
}

} // namespace

void sorted_tree::set_noise(const quadratic_form& form)
{
    float weakest = INFINITY;
    for (int i = 0; i < form.variables; ++i)
        weakest = std::min(weakest, form.diagonal[i] * energy_of(form, i));
    noise = std::max(form.noise, least_loading * weakest);
}

void sorted_tree::build(const quadratic_form& form)
{
    if (d_generation != form.generation || d_form_noise != form.noise) {
        d_generation = form.generation;
        d_form_noise = form.noise;
        set_noise(form);
        per_variable loadings;
        for (int i = 0; i < form.variables; ++i)
            loadings[i] = noise / energy_of(form, i);
        factorise(form, loadings);
        std::fill_n(pull.data(), depth, 0.0F);
    }
    HWY_DYNAMIC_DISPATCH(aim_tree)(form, form.linear, *this);
}

void sorted_tree::build_guided(const quadratic_form& form, const float* sites)
{
    d_generation = 0;
    set_noise(form);
    per_variable loadings;
    per_variable fields;
    // A variance that is added to each site's, so that a wrong site cannot hide the best point.
    constexpr float slack = 0.5F;
    per_variable linear{};
    for (int i = 0; i < form.variables; ++i) {
        const float softening = 1 / (1 + sites[i] * (2 * slack / noise));
        loadings[i] = sites[i] * softening;
        fields[i] = sites[form.stride + i] * softening;
        linear[i] = form.linear[i] - fields[i];
    }
    factorise(form, loadings);
    for (int j = 0; j < depth; ++j)
        pull[j] = 2 * fields[variable[j]] / noise;
    HWY_DYNAMIC_DISPATCH(aim_tree)(form, linear.data(), *this);
}

void sorted_tree::factorise(const quadratic_form& form, per_variable& loadings)
{
    depth = form.variables;
    stride = form.stride;
    field_bits = form.levels > 4 ? 4 : form.levels / 2;
    for (int i = 0; i < stride; ++i)
        loadings[i] = i < depth ? std::max(loadings[i], least_loading * form.diagonal[i]) : 0;
    HWY_DYNAMIC_DISPATCH(factorise_sorted)(form, loadings, *this);

    // Level = 2 index - top. The highest field of a word is signed, and reads half its range less.
    const float scale = 1 / std::sqrt(noise);
    per_variable per_unit;
    per_variable at_zero;
    for (int j = 0; j < depth; ++j) {
        const int shift = j * field_bits % 32;
        per_unit[j] = 2 * scale / static_cast<float>(1U << shift);
        const int bias = shift + field_bits == 32 ? 1 << field_bits : 0;
        at_zero[j] = scale * (static_cast<float>(bias) - form.tops[variable[j]]);
    }
    for (int j = 0; j < depth; ++j) {
        const float* row = &rows[j * stride];
        float* weight = &weights[j * stride];
        std::fill_n(weight + j / max_lanes * max_lanes, max_lanes, 0.0F);
        float sum = 0;
        for (int k = 0; k < j; ++k) {
            weight[k] = row[variable[k]] * per_unit[k];
            sum += row[variable[k]] * at_zero[k];
        }
        base[j] = sum;
        pivot[j] *= scale;
        loading[j] = loadings[variable[j]] / noise;
    }
}

} // namespace gr::taser::detail
#endif
