// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/lowrank/candidate.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/lowrank/candidate.cc"
#include <hwy/foreach_target.h>

#include "kernel/lowrank/stopping_test-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::taser::detail::HWY_NAMESPACE
{

void evaluate(const quadratic_form& form, candidate& point)
{
    evaluate_at(form, point.levels.data(), point.gradient.data());
}

float cost_of(const quadratic_form& form, const candidate& point)
{
    return cost_at(form, point.levels.data(), point.gradient.data());
}

HWY_INLINE void copy(const candidate& from, int stride, candidate& to)
{
    for (int i = 0; i < stride; i += lanes) {
        store(load(from.levels.data() + i), &to.levels[i]);
        store(load(from.gradient.data() + i), &to.gradient[i]);
    }
}

bool keep_better(const quadratic_form& form, const candidate& rival, candidate& best)
{
    // Taken directly, the difference keeps a weak user's share that two costs would round away.
    floats change = hn::Zero(df);
    for (int i = 0; i < form.stride; i += lanes)
        change = hn::MulAdd(load(rival.levels.data() + i) - load(&best.levels[i]),
                            load(rival.gradient.data() + i) + load(&best.gradient[i]), change);
    const bool better = sum_of(change) < 0;
    if (better)
        copy(rival, form.stride, best);
    return better;
}

void tabu_search(const quadratic_form& form, int patience, candidate& best)
{
    constexpr float never = 1e30F;
    const int stride = form.stride;
    candidate walker;
    copy(best, stride, walker);
    per_variable barred_until;
    per_variable direction;
    for (int i = 0; i < stride; i += lanes)
        store(hn::IfThenZeroElse(in_use(form, i), splat(never)), &barred_until[i]);

    constexpr int longest_tenure = 8;
    const int tenure = std::min(longest_tenure, form.variables / 2);
    float above_best = 0;
    int moved = 0;
    float step = 0;
    for (int move = 1, last_gain = 0; move <= 4 * form.variables + patience; ++move) {
        // One pass applies the move before and prices the next: a quarter of its change in cost.
        floats cheapest = splat(never);
        for (int i = 0; i < stride; i += lanes) {
            const auto is_moved = lane_at(moved, i);
            const floats gradient =
                hn::MulAdd(splat(step), load(form.row(moved) + i), load(&walker.gradient[i]));
            const floats level =
                load(&walker.levels[i]) + hn::IfThenElseZero(is_moved, splat(step));
            const floats until =
                hn::IfThenElse(is_moved, splat(step != 0 ? static_cast<float>(move + tenure) : 0),
                               load(&barred_until[i]));
            const floats sign = cheapest_direction(load(form.tops + i), level, gradient);
            const floats price = hn::MulAdd(sign, gradient, load(form.diagonal + i));
            const auto barred = hn::Gt(until, splat(static_cast<float>(move)));
            cheapest =
                hn::Min(cheapest, hn::IfThenElse(barred, splat(never), tag_with_index(price, i)));
            store(gradient, &walker.gradient[i]);
            store(level, &walker.levels[i]);
            store(until, &barred_until[i]);
            store(sign, &direction[i]);
        }
        if (above_best < 0) {
            copy(walker, stride, best);
            above_best = 0;
            last_gain = move - 1;
        }
        moved = index_of_least(cheapest);
        step = 2 * direction[moved];
        above_best += form.diagonal[moved] + direction[moved] * walker.gradient[moved];
        if (above_best >= 0 && move - last_gain > patience)
            break;
    }
}

} // namespace gr::taser::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::taser::detail
{

HWY_EXPORT(evaluate);
HWY_EXPORT(cost_of);
HWY_EXPORT(keep_better);
HWY_EXPORT(tabu_search);

void evaluate(const quadratic_form& form, candidate& point)
{
    HWY_DYNAMIC_DISPATCH(evaluate)(form, point);
}

float cost_of(const quadratic_form& form, const candidate& point)
{
    return HWY_DYNAMIC_DISPATCH(cost_of)(form, point);
}

bool keep_better(const quadratic_form& form, const candidate& rival, candidate& best)
{
    return HWY_DYNAMIC_DISPATCH(keep_better)(form, rival, best);
}

void tabu_search(const quadratic_form& form, int patience, candidate& best)
{
    HWY_DYNAMIC_DISPATCH(tabu_search)(form, patience, best);
}

} // namespace gr::taser::detail
#endif
