// SPDX-License-Identifier: GPL-3.0-or-later
#include "nr/receive/time_basis.h"

namespace gr::taser::nr
{

double mean_over(const symbol_group& group, const per_symbol<double>& weights,
                 const per_symbol<double>& values)
{
    double sum = 0;
    for (extent t = group.first; t < group.end; ++t)
        sum += weights[t] * values[t];
    return sum / group.weight;
}

time_basis::time_basis(const std::vector<symbol_group>& groups, const per_symbol<double>& weights)
    : size(std::min(length_of(groups), channel_model::most_terms))
{
    const auto inner = [&](const per_symbol<double>& a, const per_symbol<double>& b) {
        double sum = 0;
        for (const symbol_group& group : groups)
            sum += group.weight * mean_over(group, weights, a) * mean_over(group, weights, b);
        return sum;
    };
    for (extent n = 0; n < size; ++n) {
        per_symbol<double>& own = values[n];
        for (extent t = 0; t < slot_symbols; ++t)
            own[t] = n == 0 ? 1 : values[n - 1][t] * double(t);
        for (extent lower = 0; lower < n; ++lower) {
            const double share = inner(own, values[lower]);
            for (extent t = 0; t < slot_symbols; ++t)
                own[t] -= share * values[lower][t];
        }
        const double length = std::sqrt(inner(own, own));
        for (double& value : own)
            value /= length;
    }
}

} // namespace gr::taser::nr
