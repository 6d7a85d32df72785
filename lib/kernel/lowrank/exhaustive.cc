// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/lowrank/exhaustive.h"

#include "kernel/problem/alphabet.h"
#include "kernel/problem/likelihood.h"

#include <array>
#include <cmath>

namespace gr::taser::detail
{
namespace
{

// Doubles, because a strong user's share of the cost would round a weak one's away.
using cost_table = std::array<double, 1 << max_exhaustive_bits>;

//! The costs, less the corner, by index: variable k's level is digit k in base Levels.
template <int Levels>
int tabulate(const quadratic_form& form, cost_table& costs)
{
    cost_table slopes; // Of the next variable, at each setting of those before it.
    costs[0] = 0;
    int size = 1;
    for (int k = 0; k < form.variables; ++k, size *= Levels) {
        const float* row = form.row(k);
        slopes[0] = 2.0 * form.linear[k];
        for (int m = 0, filled = 1; m < k; ++m, filled *= Levels) {
            const double coupling = 2.0 * row[m];
            for (int i = 0; i < filled; ++i) {
                const double slope = slopes[i];
                for (int l = 0; l < Levels; ++l)
                    slopes[l * filled + i] = slope + level_value(l, Levels) * coupling;
            }
        }
        const double diagonal = row[k];
        for (int i = 0; i < size; ++i) {
            const double cost = costs[i];
            for (int l = 0; l < Levels; ++l)
                costs[l * size + i] =
                    cost + level_value(l, Levels) * (slopes[i] + level_value(l, Levels) * diagonal);
        }
    }
    return size;
}

template <int Levels>
void solve(const quadratic_form& form, const answer& out)
{
    cost_table costs;
    const int size = tabulate<Levels>(form, costs);
    double least = costs[0];
    int best = 0;
    for (int i = 1; i < size; ++i) {
        best = costs[i] < least ? i : best;
        least = std::min(least, costs[i]);
    }
    for (int k = 0, rest = best; k < form.variables; ++k, rest /= Levels)
        out.levels[k] = static_cast<std::int8_t>(level_value(rest % Levels, Levels));
    if (!out.llr)
        return;

    std::array<float, 1 << max_exhaustive_bits> weights;
    for (int i = 0; i < size; ++i)
        weights[i] = static_cast<float>(std::max((least - costs[i]) / out.noise, -1e4));
    exponentiate(weights.data(), size);
    // Summing out the last variable leaves the table of those before it.
    for (int k = form.variables - 1, part = size / Levels; k >= 0; --k, part /= Levels) {
        std::array<float, Levels> chances{};
        for (int i = 0; i < part; ++i) {
            float sum = 0;
            for (int l = 0; l < Levels; ++l) {
                chances[l] += weights[l * part + i];
                sum += weights[l * part + i];
            }
            weights[i] = sum;
        }
        write_level_llr(chances.data(), Levels, out.llr + k * bits_for(Levels));
    }
}

} // namespace

void solve_exhaustively(const quadratic_form& form, const answer& out)
{
    if (form.levels == 2)
        solve<2>(form, out);
    else if (form.levels == 4)
        solve<4>(form, out);
    else
        solve<max_levels>(form, out);
}

} // namespace gr::taser::detail
