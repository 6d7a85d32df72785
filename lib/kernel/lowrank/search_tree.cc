// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/lowrank/search_tree.h"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/lowrank/search_tree.cc"
#include <hwy/foreach_target.h>

#include "kernel/support/transpose-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::taser::detail::HWY_NAMESPACE
{

constexpr int panel_rows = 4;

//! Sorts by counting the smaller keys, which takes no branch. The padding stays last.
HWY_INLINE void sort_variables(const quadratic_form& form, const per_variable& certainty,
                               std::int32_t* order)
{
    HWY_ALIGN std::int32_t keys[max_real_dimensions];
    HWY_ALIGN std::int32_t ranks[max_real_dimensions];
    for (int i = 0; i < form.stride; i += lanes) {
        const floats key =
            hn::IfThenElse(in_use(form, i), load(certainty.data() + i), splat(1e38F));
        hn::Store(hn::BitCast(di, tag_with_index(key, i)), di, keys + i);
    }
    for (int i = 0; i < form.stride; i += lanes) {
        const ints mine = hn::Load(di, keys + i);
        ints smaller[2] = {hn::Zero(di), hn::Zero(di)};
        for (int k = 0; k < form.stride; k += 2)
            TASER_UNROLLED_FOR (int s = 0; s < 2; ++s)
                smaller[s] -= hn::VecFromMask(di, hn::Lt(hn::Set(di, keys[k + s]), mine));
        hn::Store(smaller[0] + smaller[1], di, ranks + i);
    }
    for (int i = 0; i < form.stride; ++i)
        order[ranks[i]] = i;
}

//! Gram is symmetric, so its columns in the tree's order are its rows in that order, transposed.
HWY_INLINE void order_columns(const quadratic_form& form, search_tree& tree)
{
    const int stride = form.stride;
    float* to = tree.ordered_gram.data();
    for (int i = 0; i < stride; i += narrow_lanes) {
        const float* rows[narrow_lanes];
        TASER_UNROLLED_FOR (int r = 0; r < narrow_lanes; ++r)
            rows[r] = form.row(tree.variable[std::min(i + r, form.variables - 1)]);
        const auto present = hn::FirstN(narrow, std::max(0, form.variables - i));
        for (int first = 0; first < stride; first += 4) {
            narrow_floats columns[4];
            transpose_four(rows, first, columns, narrow);
            TASER_UNROLLED_FOR (int c = 0; c < 4; ++c)
                hn::Store(hn::IfThenElseZero(present, columns[c]), narrow,
                          to + (first + c) * stride + i);
        }
    }
}

//! Cholesky's method on one panel of rows, and the same elimination on the offsets.
HWY_INLINE bool factor_panel(int first, search_tree& tree)
{
    const int stride = tree.stride;
    const int start = first / lanes * lanes;
    float* panel = &tree.rows[first * stride];
    const float* gram[panel_rows];
    TASER_UNROLLED_FOR (int r = 0; r < panel_rows; ++r)
        gram[r] = &tree.ordered_gram[tree.variable[first + r] * stride];
    HWY_ALIGN float known[panel_rows * max_real_dimensions];
    multiply<panel_rows>({tree.rows.data() + first, 1, stride}, tree.rows.data(), first, stride,
                         known, start);

    // The square on the diagonal, as L D L': no square root lies on the chain of dependencies.
    float square[panel_rows][panel_rows];
    float ratio[panel_rows][panel_rows];
    float offset[panel_rows];
    float inverse_root[panel_rows];
    float pivot[panel_rows];
    bool definite = true;
    TASER_UNROLLED_FOR (int r = 0; r < panel_rows; ++r) {
        offset[r] = tree.offset[first + r];
        TASER_UNROLLED_FOR (int c = r; c < panel_rows; ++c) {
            square[r][c] = gram[r][first + c] - known[r * stride + first + c];
            if (c == r)
                square[r][r] += tree.loading[first + r];
            TASER_UNROLLED_FOR (int k = 0; k < r; ++k)
                square[r][c] -= ratio[k][r] * square[k][c];
        }
        TASER_UNROLLED_FOR (int k = 0; k < r; ++k)
            offset[r] -= ratio[k][r] * offset[k];
        if (first + r >= tree.depth)
            square[r][r] = 1;
        definite = definite && square[r][r] > 0;
        const float inverse = 1 / square[r][r];
        TASER_UNROLLED_FOR (int c = r + 1; c < panel_rows; ++c)
            ratio[r][c] = square[r][c] * inverse;
        pivot[r] = std::sqrt(square[r][r]);
        inverse_root[r] = pivot[r] * inverse;
    }

    for (int i = start; i < stride; i += lanes) {
        floats row[panel_rows];
        floats offsets = load(&tree.offset[i]);
        floats eliminated = offsets;
        TASER_UNROLLED_FOR (int r = 0; r < panel_rows; ++r) {
            row[r] = load(gram[r] + i) - load(known + r * stride + i);
            TASER_UNROLLED_FOR (int k = 0; k < r; ++k)
                row[r] = hn::NegMulAdd(splat(ratio[k][r]), row[k], row[r]);
            const floats entries = row[r] * splat(inverse_root[r]);
            store(entries, panel + r * stride + i);
            eliminated = hn::NegMulAdd(entries, splat(offset[r] * inverse_root[r]), eliminated);
        }
        const auto later = hn::Ge(hn::Iota(df, 0), splat(static_cast<float>(first - i)));
        store(hn::IfThenElse(later, eliminated, offsets), &tree.offset[i]);
    }
    TASER_UNROLLED_FOR (int r = 0; r < panel_rows; ++r) {
        panel[r * stride + first + r] = pivot[r];
        tree.offset[first + r] = offset[r] * inverse_root[r];
    }
    return definite;
}

bool build_tree(const quadratic_form& form, const candidate& centre, const per_variable& loadings,
                const per_variable& certainty, search_tree& tree)
{
    sort_variables(form, certainty, tree.variable);
    for (int j = 0; j < form.stride; ++j) {
        const int variable = tree.variable[j];
        tree.centre_level[j] = centre.levels[variable];
        tree.top[j] = form.tops[variable];
        tree.loading[j] = loadings[variable];
        tree.offset[j] = loadings[variable] * centre.levels[variable] + centre.gradient[variable];
    }
    floats cost = hn::Zero(df);
    for (int i = 0; i < form.stride; i += lanes) {
        const floats top = load(form.tops + i);
        const floats level = load(centre.levels.data() + i);
        cost = hn::MulAdd(load(loadings.data() + i), hn::NegMulAdd(level, level, top * top), cost);
    }
    order_columns(form, tree);
    for (int first = 0; first < form.variables; first += panel_rows)
        if (!factor_panel(first, tree))
            return false;
    std::fill(tree.offset.data() + form.variables, tree.offset.data() + form.stride, 0.0F);
    tree.centre_cost = sum_of(cost) + dot(tree.offset.data(), tree.offset.data(), form.stride);
    return std::isfinite(tree.centre_cost);
}

} // namespace gr::taser::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::taser::detail
{

HWY_EXPORT(build_tree);

search_tree::search_tree(int variables)
    : rows(round_up(variables, max_lanes) * round_up(variables, max_lanes)),
      ordered_gram(rows.size())
{
}

bool search_tree::build(const quadratic_form& form, const candidate& centre,
                        const per_variable& loadings, const per_variable& certainty)
{
    depth = form.variables;
    stride = form.stride;
    levels = form.levels;
    return HWY_DYNAMIC_DISPATCH(build_tree)(form, centre, loadings, certainty, *this);
}

} // namespace gr::taser::detail
#endif
