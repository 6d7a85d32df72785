// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulation/error_counter.h"

#include "kernel/support/checks.h"

#include <algorithm>
#include <utility>

namespace gr::taser::detail
{

error_counter::error_counter(std::vector<modulation_kind> modulations, int window)
    : d_modulations(std::move(modulations)), d_user_bit_errors(d_modulations.size())
{
    require_range("the number of users", static_cast<long>(users()), 1, max_real_dimensions);
    require_range("window", window, 0, 100'000'000);
    for (std::size_t user = 0; user < users(); ++user)
        d_bits_per_vector += bits_of(user);
    d_window.resize(window);
}

void error_counter::add(const sample* detected, const sample* sent)
{
    std::size_t bits = 0;
    for (std::size_t user = 0; user < users(); ++user) {
        std::uint8_t wrong = 0;
        if (detected[user] != sent[user])
            bit_errors(d_modulations[user], detected + user, sent + user, 1, &wrong);
        d_user_bit_errors[user] += wrong;
        d_totals.symbol_errors += wrong > 0 ? 1 : 0;
        bits += wrong;
    }
    if (!d_window.empty()) {
        std::uint16_t& oldest = d_window[d_totals.vectors % d_window.size()];
        if (d_recent.vectors == d_window.size()) {
            --d_recent.vectors;
            d_recent.vector_errors -= oldest > 0 ? 1 : 0;
            d_recent.bit_errors -= oldest;
        }
        oldest = static_cast<std::uint16_t>(bits);
    }
    for (error_totals* counts : {&d_totals, &d_recent}) {
        ++counts->vectors;
        counts->vector_errors += bits > 0 ? 1 : 0;
        counts->bit_errors += bits;
    }
}

void error_counter::reset()
{
    d_totals = d_recent = {};
    std::fill(d_user_bit_errors.begin(), d_user_bit_errors.end(), 0);
}

} // namespace gr::taser::detail
