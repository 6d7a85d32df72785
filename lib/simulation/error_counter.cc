// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulation/error_counter.h"

#include "kernel/support/checks.h"

#include <algorithm>
#include <bitset>
#include <cmath>

namespace gr::taser::detail
{

error_counter::error_counter(int users, modulation_kind modulation, int window)
    : d_points(constellation_points(modulation)), d_bits(bits_per_symbol(modulation))
{
    require_range("the number of users", users, 1, max_real_dimensions);
    require_range("window", window, 0, 100'000'000);
    d_user_bit_errors.resize(users);
    d_window.resize(window);
}

void error_counter::add(const sample* detected, const sample* sent)
{
    std::size_t bits = 0;
    for (std::size_t user = 0; user < users(); ++user) {
        const std::size_t wrong = wrong_bits(detected[user], sent[user]);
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

std::size_t error_counter::wrong_bits(sample detected, sample sent) const
{
    if (detected == sent)
        return 0;
    const auto is_erased = [](sample symbol) {
        return symbol == sample{} || !std::isfinite(symbol.real() + symbol.imag());
    };
    if (is_erased(detected) || is_erased(sent))
        return d_bits;
    return std::bitset<8>(label_of(detected) ^ label_of(sent)).count();
}

std::size_t error_counter::label_of(sample symbol) const
{
    const auto nearest =
        std::min_element(d_points.begin(), d_points.end(), [&](sample a, sample b) {
            return std::norm(symbol - a) < std::norm(symbol - b);
        });
    return nearest - d_points.begin();
}

} // namespace gr::taser::detail
