// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/lowrank/ml_search.h"

#include "kernel/problem/spectral_norm.h"

#include <cmath>
#include <numeric>

namespace gr::taser::detail
{

const relaxation_pass& ml_search::prepare(const quadratic_form& form, const channel_study& channel,
                                          int effort, std::optional<float> alpha)
{
    // Finer levels need a closer relaxation.
    const auto bits = static_cast<float>(bits_for(form.levels));
    float steps = d_tuned.steps * bits;
    d_first_pass.momentum = d_tuned.momentum;
    if (channel.richly_scattered) {
        // The Marchenko-Pastur law gives the spectrum, which is narrower the fewer the users.
        const float spread = std::sqrt(channel.user_ratio);
        d_norm = (1 + spread) * (1 + spread);
        steps = std::ceil(1 + d_tuned.steps_per_ratio * bits * channel.user_ratio);
        d_first_pass.momentum = d_tuned.momentum_per_spread * spread;
    } else if (d_generation != form.generation) {
        // A few Lanczos steps can miss the top of the spectrum, and the relaxation then diverges.
        // Above this share of a true bound it cannot, at the automatic alpha.
        constexpr float stable_share = 0.6F;
        constexpr int lanczos_steps = 3;
        d_norm = spectral_norm(form, channel.inverse_scale, 0, lanczos_steps, 0.1F);
        if (form.task == task_kind::mimo)
            d_norm = std::max(d_norm, stable_share * channel.norm_bound);
    }
    d_generation = form.generation;
    d_effort = effort;
    d_richly_scattered = channel.richly_scattered;
    // The more users for each antenna, the likelier is a better point that lies several steps away.
    d_limits.shortfall = d_tuned.shortfall;
    const bool is_qpsk = form.levels == 2 && form.axes == 2;
    const float risk = is_qpsk ? channel.user_ratio : std::min(1.0F, 2 * channel.user_ratio);
    d_limits.gap = d_tuned.least_gap + d_tuned.gap_per_ratio * risk;
    d_first_pass.steps = std::min(effort, static_cast<int>(steps));
    constexpr float automatic_alpha = 0.8F;
    d_first_pass.length = 2 * alpha.value_or(automatic_alpha) / d_norm;
    return d_first_pass;
}

//! Polishes the levels in `d_rival`, and says whether they replaced the best point.
bool ml_search::consider_rival(const quadratic_form& form)
{
    evaluate(form, d_rival);
    tabu_search(form, static_cast<int>(d_tuned.patience), d_rival);
    const bool better = keep_better(form, d_rival, d_best);
    d_tree_is_current = d_tree_is_current && !better;
    return better;
}

//! JED's data slots fit as well with all symbols turned alike; only the pilot tells turns apart.
void ml_search::try_turns(const quadratic_form& form)
{
    const int count = form.variables / form.axes;
    per_variable turned = d_best.levels;
    for (int turn = 1; turn < 2 * form.axes; ++turn) {
        for (int i = 0; i < count; ++i) {
            if (form.axes == 2)
                std::swap(turned[i], turned[count + i]);
            turned[i] = -turned[i];
        }
        d_rival.levels = turned;
        consider_rival(form);
    }
    // A concave relaxation ends in a corner, so the best corner's multipliers guide the search.
    d_relaxation.row = d_best.levels;
    d_relaxation.gradient = d_best.gradient;
}

//! It errs high while the best point is wrong.
float ml_search::noise_estimate(const quadratic_form& form) const
{
    return noise_from(form, cost_of(form, d_best));
}

bool ml_search::ml_probably_errs(const quadratic_form& form) const
{
    return rival_odds(form, d_best, 2 * noise_estimate(form)) > 1;
}

bool ml_search::centre_tree(const quadratic_form& form)
{
    if (d_tree_is_current)
        return true;
    const bool convex = form.task == task_kind::mimo;
    const float floor = convex ? d_tuned.least_loading * noise_estimate(form) : 0;
    per_variable loadings;
    per_variable certainty;
    // JED's matrix becomes definite only with enough loading.
    for (const float gain : {1.25F, 1.6F, 3.0F}) {
        d_relaxation.guide(form, gain, floor, d_tuned.weight_of_loading, loadings, certainty);
        d_tree_is_current = d_tree.build(form, d_best, loadings, certainty);
        if (d_tree_is_current)
            break;
    }
    return d_tree_is_current;
}

//! An effort above the default widens this search in proportion.
int ml_search::widest_beam() const
{
    return std::max(d_effort / 8, std::min(d_effort, static_cast<int>(d_tuned.widest_beam)));
}

//! Says whether it found a better point.
bool ml_search::descend(const quadratic_form& form, int width)
{
    const float cost = cost_of(form, d_best);
    // Finer levels give each path more rivals that the look-ahead can wrongly prefer.
    const float margin = d_tuned.path_margin + 2 * static_cast<float>(bits_for(form.levels) - 1);
    beam_limits limits;
    limits.width = width;
    limits.ceiling = 0.9999F * d_tree.centre_cost; // The centre is no news.
    limits.slope = d_tuned.even_share * d_tree.centre_cost / static_cast<float>(form.variables);
    limits.free_depths = static_cast<int>(d_tuned.uneven_depths);
    limits.margin = form.task == task_kind::mimo ? margin * noise_from(form, cost) : INFINITY;
    d_beam.reserve(d_variables, widest_beam());
    d_beam.run(d_tree, limits);
    d_gave_up = d_beam.crowded;
    // No term is negative, so the path of a point that leaves no residual never costs more.
    const float exact_fit = d_tree.centre_cost - cost;
    // On a richly scattered channel it spends that evenly, and its rivals spend as much.
    const float room = d_richly_scattered
                           ? 0.75F * limits.ceiling
                           : std::min(limits.margin, (1 - d_tuned.even_share) * limits.ceiling);
    const float certain = exact_fit + rounding_error(form);
    d_kept_exact_fit = certain < 0 || (!d_gave_up && certain < room);
    if (d_beam.paths == 0)
        return false;
    d_beam.trace(d_tree, d_beam.cheapest_path(), d_rival.levels);
    return consider_rival(form);
}

void ml_search::search_ever_wider(const quadratic_form& form)
{
    const bool convex = form.task == task_kind::mimo;
    d_gave_up = true;
    d_kept_exact_fit = false;
    const int widest = widest_beam();
    int width = std::min(widest, static_cast<int>(d_tuned.first_width));
    for (bool first = true; centre_tree(form); first = false) {
        const bool improved = descend(form, width);
        if (!d_gave_up)
            return;
        // JED's bound is too loose to finish on, and where ML itself errs, finishing buys nothing.
        if (!first && !improved && (!convex || ml_probably_errs(form)))
            return;
        if (width == widest)
            break;
        width = std::min(widest, 4 * width);
    }
}

//! Another tree, with other faults: its look-ahead comes from expectation propagation.
void ml_search::search_guided(const quadratic_form& form)
{
    const float diagonal = std::accumulate(form.diagonal, form.diagonal + form.variables, 0.0F) /
                           static_cast<float>(form.variables);
    if (diagonal < d_tuned.guided_sharpness * 2 * noise_estimate(form))
        return;
    quadratic_form guessed = form;
    for (const int width : {(d_effort + 7) / 8, d_effort}) {
        guessed.noise = d_tuned.guessed_noise * 2 * noise_estimate(form);
        const float kept_share = d_guided->find(guessed, width, d_rival.levels);
        if (kept_share == 0)
            return;
        const bool improved = consider_rival(form);
        // A list that lost the best point along the way vouches for nothing.
        constexpr float nearly_all = 0.99F;
        d_gave_up = kept_share < nearly_all ||
                    !std::equal(d_best.levels.data(), d_best.levels.data() + form.variables,
                                d_rival.levels.data());
        if (!d_gave_up || (!improved && ml_probably_errs(form)))
            return;
    }
}

/*!
 * Whether y may be noiseless although the best point does not fit it, or fits it no better than
 * float can tell from other points.
 */
bool ml_search::may_hide_exact_fit(const quadratic_form& form, const channel_study& channel) const
{
    if (form.task != task_kind::mimo || channel.user_ratio > 1)
        return false;
    const float tolerance = 10 * rounding_error(form);
    if (cost_of(form, d_best) > tolerance)
        return !d_kept_exact_fit;
    return !channel.richly_scattered ||
           *std::min_element(form.diagonal, form.diagonal + form.variables) < 10 * tolerance;
}

void ml_search::run(const quadratic_form& form, const channel_study& channel, const float* relaxed,
                    const answer& out)
{
    d_relaxation.start(form, channel.inverse_scale, d_first_pass.length, relaxed);
    // After the batch relaxation, one step in float gives the gradient.
    d_relaxation.advance(form, relaxed ? 1 : d_first_pass.steps, d_first_pass.momentum);
    d_relaxation.round(form, d_best);
    tabu_search(form, static_cast<int>(d_tuned.patience), d_best);
    d_tree_is_current = false;
    if (form.task == task_kind::jed)
        try_turns(form);
    if (!channel.richly_scattered ||
        !stands_out(form, d_best, d_relaxation.row, d_limits, noise_estimate(form))) {
        if (!d_guided)
            d_guided.emplace(d_variables, d_tuned);
        d_guided->reserve(d_effort);
        search_ever_wider(form);
        if (d_gave_up && form.task == task_kind::mimo)
            search_guided(form);
        out.flags->gave_up = d_gave_up;
        out.flags->may_hide_exact_fit = may_hide_exact_fit(form, channel);
    }
    for (int i = 0; i < form.variables; ++i)
        out.levels[i] = static_cast<std::int8_t>(d_best.levels[i]);
}

} // namespace gr::taser::detail
