// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/lowrank/ml_search.h"

#include "kernel/lowrank/doubt.h"
#include "kernel/problem/spectral_norm.h"

#include <cmath>

namespace gr::taser::detail
{
namespace
{

// None of these depends on the system. docs/method.md shows where each one acts.

constexpr ml_search::relaxation_pass first_pass{12, 0.6F, 4};
constexpr ml_search::relaxation_pass thorough_pass{30, 0.8F, 30};

// The first pass on a richly scattered channel. Its norm is understated, as three Lanczos steps do.
constexpr float norm_share = 0.75F;
constexpr float least_steps = 2;
constexpr float steps_per_load = 10;
constexpr float momentum_per_spread = 0.7F;

constexpr int first_width = 16;
constexpr int width_growth = 4;
constexpr int least_list_width = 32;

// In units of the noise per real observation, of which 2 make a factor e in likelihood.
constexpr float clear_gap = 11;
constexpr float path_margin = 22;
constexpr float list_margin = 6;
constexpr float least_load = 0.7F;

// A better point is assumed to spend at least this share of the centre's cost evenly over the
// depths that are still to come, all but the last few.
constexpr float even_share = 0.5F;
constexpr int uneven_depths = 4;

} // namespace

void ml_search::study_channel(const quadratic_form& form)
{
    if (d_channel.generation == form.generation)
        return;
    d_channel.generation = form.generation;
    write_inverse_scale(form, d_channel.inverse_scale);
    d_channel.richly_scattered =
        form.task == task_kind::mimo && richly_scattered(form, d_channel.inverse_scale);
    d_channel.first_pass = first_pass;
    // A rough norm will do: a poor step costs the search time, not correctness.
    if (!d_channel.richly_scattered) {
        constexpr int lanczos_steps = 3;
        d_channel.norm = spectral_norm(form, d_channel.inverse_scale, 0, lanczos_steps, 0.1F);
        return;
    }
    // The Marchenko-Pastur law gives the spectrum, which is narrower the lighter the load.
    const float load = static_cast<float>(form.variables) / static_cast<float>(form.observations);
    const float spread = std::sqrt(load);
    d_channel.norm = norm_share * (1 + spread) * (1 + spread);
    d_channel.first_pass.steps = static_cast<int>(std::ceil(least_steps + steps_per_load * load));
    d_channel.first_pass.momentum = momentum_per_spread * spread;
}

bool ml_search::needs_search(const quadratic_form& form) const
{
    return !d_channel.richly_scattered ||
           !stands_out(form, d_best, d_relaxation.row, clear_gap * noise_estimate(form));
}

void ml_search::relax(const quadratic_form& form, const relaxation_pass& pass, candidate& point)
{
    d_relaxation.advance(form, std::min(d_effort, pass.steps), pass.momentum);
    d_relaxation.round(form, point);
    tabu_search(form, pass.patience, point);
    d_tree_is_current = false;
}

//! Polishes the levels in `d_rival`, and says whether they replaced the best point.
bool ml_search::consider_rival(const quadratic_form& form)
{
    evaluate(form, d_rival);
    tabu_search(form, first_pass.patience, d_rival);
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

//! Per real observation, from the best residual. It errs high while the best point is wrong.
float ml_search::noise_estimate(const quadratic_form& form) const
{
    const float rounding_error = 1e-6F * (form.corner + form.diagonal[0]);
    return std::max(cost_of(form, d_best), rounding_error) / static_cast<float>(form.observations);
}

bool ml_search::centre_tree(const quadratic_form& form)
{
    if (d_tree_is_current)
        return true;
    const float floor = form.task == task_kind::mimo ? least_load * noise_estimate(form) : 0;
    per_variable loads;
    per_variable certainty;
    // JED's matrix becomes definite only with enough load.
    for (const float gain : {1.25F, 1.6F, 3.0F}) {
        d_relaxation.guide(form, gain, floor, loads, certainty);
        d_tree_is_current = d_tree.build(form, d_best, loads, certainty);
        if (d_tree_is_current)
            break;
    }
    return d_tree_is_current;
}

//! Finds points that cost up to \p slack more than the best.
void ml_search::descend(const quadratic_form& form, float slack, float margin)
{
    beam_limits limits;
    limits.width = d_width;
    limits.ceiling = 0.9999F * d_tree.centre_cost + slack; // The centre is no news.
    limits.slope = even_share * d_tree.centre_cost / static_cast<float>(form.variables);
    limits.free_depths = uneven_depths;
    limits.margin = margin;
    d_beam.reserve(d_variables, d_effort);
    d_beam.run(d_tree, limits);
}

void ml_search::search_ever_wider(const quadratic_form& form)
{
    for (bool first = true; centre_tree(form); first = false) {
        const float noise = form.task == task_kind::mimo ? noise_estimate(form) : INFINITY;
        descend(form, 0, path_margin * noise);
        bool improved = false;
        if (d_beam.paths > 0) {
            d_beam.trace(d_tree, d_beam.cheapest_path(), d_rival.levels);
            improved = consider_rival(form);
        }
        d_gave_up = d_beam.crowded;
        if (!d_beam.crowded || d_width == d_effort)
            return;
        // JED's bound is too loose to finish on, and where ML itself errs, finishing buys nothing.
        if (!first && !improved &&
            (form.task == task_kind::jed || rival_odds(form, d_best, 2 * noise) > 1))
            return;
        if (first && form.task == task_kind::mimo) {
            relax(form, thorough_pass, d_rival);
            keep_better(form, d_rival, d_best);
        }
        d_width = std::min(d_effort, width_growth * d_width);
    }
}

void ml_search::run(const quadratic_form& form, int effort, std::optional<float> alpha)
{
    d_effort = effort;
    d_gave_up = false;
    d_width = std::min(effort, first_width);
    study_channel(form);
    d_relaxation.start(form, d_channel.inverse_scale, d_channel.norm, alpha);
    relax(form, d_channel.first_pass, d_best);
    if (form.task == task_kind::jed)
        try_turns(form);
    d_needed_search = needs_search(form);
    if (d_needed_search)
        search_ever_wider(form);
}

bool ml_search::stands_alone(const quadratic_form& form, float gap) const
{
    return !d_needed_search && stands_out(form, d_best, d_relaxation.row, gap);
}

bool ml_search::list_rivals(const quadratic_form& form, float reach)
{
    if (!centre_tree(form))
        return false;
    d_width = std::min(d_effort, std::max(d_width, least_list_width));
    descend(form, reach, reach + list_margin * noise_estimate(form));
    return true;
}

} // namespace gr::taser::detail
