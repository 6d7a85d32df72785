// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/lowrank/soft_output.h"

#include "kernel/lowrank/stopping_test.h"

#include <cmath>
#include <numeric>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/lowrank/soft_output.cc"
#include <hwy/foreach_target.h>

#include "kernel/lowrank/list_mixture-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::taser::detail::HWY_NAMESPACE
{

//! Calls visit(place, lanes in use, prior) for each vector of the planes of bits.
template <class Visit>
HWY_INLINE void for_each_bit(const quadratic_form& form, const Visit& visit)
{
    for (int bit = 0; bit < bits_for(form.levels); ++bit)
        for (int i = 0; i < form.stride; i += lanes) {
            const int place = bit * form.stride + i;
            const auto has_bit = hn::Ge(load(form.tops + i), splat(static_cast<float>(1 << bit)));
            visit(place, hn::And(in_use(form, i), has_bit),
                  form.prior ? load(form.prior + place) : hn::Zero(df));
        }
}

float expected_wrong_bits(const quadratic_form& form, const float* llr)
{
    floats sum = hn::Zero(df);
    for_each_bit(form, [&](int place, auto used, floats prior) HWY_ATTR {
        const floats odds = power_of_two(hn::Abs(load(llr + place) + prior) * splat(-log2_of_e));
        sum += hn::IfThenElseZero(used, odds / (splat(1) + odds));
    });
    return sum_of(sum);
}

//! See mixed_llr(), where the weights are shares of \p total.
void mix_in_list(const quadratic_form& form, const float* against, float total, float unlisted,
                 float trust, float* llr)
{
    for_each_bit(form, [&](int place, auto used, floats prior) HWY_ATTR {
        const floats listed = hn::IfThenElseZero(used, load(against + place)) * splat(1 / total);
        store(mixed_llr(load(llr + place), prior, listed, splat(unlisted / total), splat(trust)),
              llr + place);
    });
}

} // namespace gr::taser::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::taser::detail
{

HWY_EXPORT(expected_wrong_bits);
HWY_EXPORT(mix_in_list);

soft_output::soft_output(int variables, const tuning& tuned)
    : d_tuned(tuned), d_variables(variables), d_queue(variables), d_propagation(variables, tuned),
      d_levels(full_batch * round_up(variables, max_lanes)),
      d_sites(2 * d_levels.size()), d_trees{sorted_tree(variables), sorted_tree(variables)}
{
    d_rules.reserve(full_batch);
}

soft_output::trust soft_output::rule_for(const quadratic_form& form)
{
    if (d_channel.generation != form.generation) {
        d_channel.update(form);
        const float* end = form.diagonal + form.variables;
        const float mean =
            std::accumulate(form.diagonal, end, 0.0F) / static_cast<float>(form.variables);
        d_blurring_noise = d_channel.richly_scattered
                               ? mean / d_tuned.blurred_if_rich
                               : *std::max_element(form.diagonal, end) / d_tuned.blurred;
    }
    // Where noise blurs even a lone user's levels, no list holds much of the probability.
    if (form.noise > d_blurring_noise)
        return trust::always;
    if (!d_channel.richly_scattered)
        return trust::never;
    return d_channel.user_ratio > d_tuned.low_ratio ? trust::if_sure_and_fitting
                                                    : trust::if_fitting;
}

void soft_output::add(const quadratic_form& form, int effort, const answer& out)
{
    if (!d_queue.accepts(form))
        finish();
    answer own = out;
    const trust rule = rule_for(form);
    if (!own.levels && (rule == trust::if_fitting || rule == trust::if_sure_and_fitting))
        own.levels = &d_levels[d_rules.size() * form.stride];
    if (rule != trust::always)
        own.sites = &d_sites[2 * d_rules.size() * form.stride];
    d_effort = effort;
    d_rules.push_back(rule);
    d_queue.add(form, own);
}

void soft_output::finish()
{
    d_propagation.run(d_queue, static_cast<int>(d_tuned.soft_rounds));
    for (std::size_t index = 0; index < d_rules.size(); ++index) {
        const form_queue::entry& entry = d_queue.entries()[index];
        if (needs_list(entry.form, d_rules[index], entry.out))
            correct_by_list(entry.form, entry.out);
    }
    d_queue.clear();
    d_rules.clear();
}

bool soft_output::exceeds_noise(const quadratic_form& form, float nats) const
{
    const float expected = static_cast<float>(form.observations) / 2;
    return !(nats < expected + d_tuned.residual_sigmas * std::sqrt(expected));
}

bool soft_output::needs_list(const quadratic_form& form, trust rule, const answer& propagated) const
{
    if (rule == trust::always || rule == trust::never)
        return rule == trust::never;
    if (rule == trust::if_sure_and_fitting &&
        HWY_DYNAMIC_DISPATCH(expected_wrong_bits)(form, propagated.llr) > d_tuned.least_wrong_bits)
        return true;
    candidate point;
    std::copy_n(propagated.levels, form.variables, point.levels.data());
    std::fill(point.levels.data() + form.variables, point.levels.data() + form.stride, 0.0F);
    evaluate(form, point);
    return exceeds_noise(form, cost_of(form, point) / std::max(form.noise, 1e-7F * form.corner));
}

//! Lists ever wider, in the two trees by turns, and returns the one with the best point.
int soft_output::make_list(const quadratic_form& form, const answer& out)
{
    constexpr int shared = 0;
    int best = shared;
    int width = std::min(d_effort, static_cast<int>(d_tuned.list_width));
    float reach = d_tuned.list_reach;
    d_trees[shared].build(form);
    d_lists[shared].run(form, d_trees[shared], width, reach);
    bool lost = exceeds_noise(form, d_lists[shared].best_cost);
    const float kept = d_lists[shared].kept_share;
    bool widens = kept > d_tuned.hopeless_share && (lost || kept < d_tuned.enough_share);

    // Two trees round the same point's cost differently.
    const float tolerance = 0.05F + rounding_error(form) / d_trees[shared].noise;
    for (int turn = 1; widens && width < d_effort; ++turn) {
        if (turn == 1)
            d_trees[1].build_guided(form, out.sites);
        width = std::min(d_effort, 4 * width);
        reach *= lost ? d_tuned.reach_growth : 1;
        const float least = d_lists[best].best_cost;
        path_list& list = d_lists[turn % 2];
        list.run(form, d_trees[turn % 2], width, reach);
        if (list.best_cost < least + tolerance)
            best = turn % 2;
        // Where both trees find the same point, it is the noise that is stronger than was said.
        const bool confirmed = std::abs(list.best_cost - least) < tolerance;
        lost = !confirmed && exceeds_noise(form, d_lists[best].best_cost);
        widens = lost;
    }
    if (out.flags)
        out.flags->gave_up = lost && d_lists[best].kept_share < 1;
    return best;
}

void soft_output::correct_by_list(const quadratic_form& form, const answer& out)
{
    for (path_list& list : d_lists)
        list.reserve(d_variables, d_effort);
    const int best = make_list(form, out);
    path_list& list = d_lists[best];
    if (list.paths == 0)
        return;
    const float share = std::pow(list.kept_share, d_tuned.trust_power);
    if (out.levels && form.prior && share > 0.5F) {
        per_variable levels;
        list.trace_best(form, d_trees[best], levels);
        std::copy_n(levels.data(), form.variables, out.levels);
    }
    alignas(per_variable) float against[max_bits_per_axis * max_real_dimensions];
    const float total = list.weigh_bits(form, d_trees[best], against);
    HWY_DYNAMIC_DISPATCH(mix_in_list)
    (form, against, total, std::exp(-list.closest_cut), share, out.llr);
}

} // namespace gr::taser::detail
#endif
