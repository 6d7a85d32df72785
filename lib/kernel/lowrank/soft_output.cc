// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/lowrank/soft_output.h"

#include <cmath>
#include <numeric>

namespace gr::taser::detail
{
namespace
{

//! Rivals are listed down to odds of exp(-list_reach) against the best point.
constexpr float list_reach = 8;
//! A list is trusted alone if the paths that it had to drop had odds below exp(-trusted_cut).
constexpr float trusted_cut = 5;

//! Odds for each level against the best point, as if the other variables stayed where they are.
void write_neighbour_odds(const quadratic_form& form, const candidate& best, float noise,
                          level_chances& odds)
{
    for (int i = 0; i < form.variables; ++i)
        for (int l = 0; l < form.levels; ++l) {
            const float step =
                static_cast<float>(level_value(l, form.levels_of(i))) - best.levels[i];
            const float gap =
                std::max(step * (2 * best.gradient[i] + step * form.diagonal[i]), 0.0F) / noise;
            // A rival that moves others too may lie anywhere between the list's reach and the gap.
            odds[i * form.levels + l] = -std::min({gap, std::sqrt(gap * list_reach), max_llr});
        }
    exponentiate(odds.data(), form.variables * form.levels);
}

void normalise(const quadratic_form& form, level_chances& chances)
{
    for (int i = 0; i < form.variables; ++i) {
        float* mine = &chances[i * form.levels];
        const float scale = 1 / std::accumulate(mine, mine + form.levels_of(i), 0.0F);
        std::for_each(mine, mine + form.levels, [scale](float& chance) { chance *= scale; });
    }
}

} // namespace

void soft_output::weigh_rivals(const quadratic_form& form, ml_search& search, float noise)
{
    float trust = 0;
    if (search.list_rivals(form, list_reach * noise)) {
        search.beam().raise_to_listed_odds(search.tree(), noise, d_listed);
        trust = search.beam().closest_cut / (trusted_cut * noise);
    }
    if (trust >= 1)
        return;
    d_propagation.run(form, noise, d_propagated);
    normalise(form, d_propagated);
    normalise(form, d_listed);
    // The two err in different ways, so their mixture beats both.
    const float share = 0.6F * trust;
    for (int i = 0; i < form.variables * form.levels; ++i)
        d_listed[i] = share * d_listed[i] + (1 - share) * d_propagated[i];
}

void soft_output::write_llr(const quadratic_form& form, ml_search& search, float noise, float* llr)
{
    write_neighbour_odds(form, search.best(), noise, d_listed);
    if (form.prior)
        d_propagation.run(form, noise, d_listed);
    else if (!search.stands_alone(form, list_reach * noise / 2))
        weigh_rivals(form, search, noise);
    detail::write_llr(form, d_listed, llr);
}

} // namespace gr::taser::detail
