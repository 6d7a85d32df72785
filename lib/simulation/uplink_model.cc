// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulation/uplink_model.h"

#include "kernel/support/checks.h"
#include "memory_limit.h"

#include <boost/random/normal_distribution.hpp>

#include <cmath>
#include <limits>
#include <numeric>
#include <stdexcept>
#include <utility>

namespace gr::taser::detail
{
namespace
{

const uplink_scenario& checked(const uplink_scenario& scenario)
{
    constexpr int most = std::numeric_limits<int>::max();
    settings options;
    options.modulation = scenario.modulation;
    options.modulations = scenario.modulations;
    validate(options, {task_kind::mimo, scenario.antennas, scenario.users});
    require_range("subcarriers", scenario.subcarriers, 1, most);
    require_range(scenario.pilots.empty() ? "vectors_per_channel" : "the number of slots",
                  scenario.vectors_per_channel,
                  static_cast<long>(scenario.pilots.size()) / scenario.users + 1, most);
    const auto users = static_cast<std::size_t>(scenario.users);
    if (scenario.channels.size() % (users * scenario.antennas) != 0 ||
        scenario.pilots.size() % users != 0)
        throw std::invalid_argument(
            "give channels as [count][antennas][users] and pilots as [pilot slots][users]");
    constexpr double bytes = sizeof(sample);
    if (!scenario.pilots.empty()) // The source's buffers hold a few whole blocks.
        require_memory("a block of " + std::to_string(scenario.vectors_per_channel) + " slots",
                       8 * bytes * scenario.users * scenario.vectors_per_channel,
                       "use fewer slots");
    if (scenario.channels.empty() && scenario.vectors_per_channel > 1)
        require_memory("a frame of " + std::to_string(scenario.subcarriers) + " channels",
                       bytes * scenario.antennas * scenario.users * scenario.subcarriers,
                       "use fewer subcarriers");
    return scenario;
}

double mean_power(const std::vector<sample>& channels)
{
    double sum = 0;
    for (const sample entry : channels)
        sum += std::norm(std::complex<double>(entry));
    if (!std::isnormal(sum))
        throw std::invalid_argument("the channels are all zero or hold NaN or Inf, so they have "
                                    "no SNR: give finite matrices");
    return sum / static_cast<double>(channels.size());
}

// Boost's ziggurat is several times as fast as the standard library's method, and unlike that it
// gives the same numbers with every compiler.
void draw_gaussians(std::mt19937_64& random, float variance, std::size_t count, sample* out)
{
    boost::random::normal_distribution<double> normal;
    const double scale = std::sqrt(variance / 2.0);
    for (std::size_t i = 0; i < count; ++i) {
        const double real = scale * normal(random);
        out[i] = {static_cast<float>(real), static_cast<float>(scale * normal(random))};
    }
}

} // namespace

uplink_model::uplink_model(uplink_scenario scenario)
    : d_scenario(std::move(scenario)), d_antennas(checked(d_scenario).antennas),
      d_users(d_scenario.users), d_subcarriers(d_scenario.subcarriers), d_random(d_scenario.seed),
      d_symbols(d_users)
{
    const std::vector<modulation_kind>& each = d_scenario.modulations;
    for (std::size_t user = 0; user < d_users; ++user)
        d_points.push_back(constellation_points(each.empty() ? d_scenario.modulation : each[user]));
    if (!d_scenario.channels.empty())
        d_channel_power = mean_power(d_scenario.channels);
    else
        d_fading.resize((d_scenario.vectors_per_channel > 1 ? d_subcarriers : 1) * d_antennas *
                        d_users);
}

float uplink_model::noise_var(double snr_db) const
{
    const double variance =
        static_cast<double>(d_users) * d_channel_power * std::pow(10.0, -snr_db / 10);
    if (!(variance <= std::numeric_limits<float>::max()))
        throw std::invalid_argument("snr_db is " + std::to_string(snr_db) +
                                    ": give a level in dB, or infinity for no noise");
    return static_cast<float>(variance);
}

uplink_model::drawn uplink_model::next(float noise_var, sample* y)
{
    const std::size_t row = d_position / d_subcarriers;
    const sample* channel = channel_for(d_position % d_subcarriers, row == 0);
    const bool is_data = row >= pilot_slots();
    if (is_data)
        for (std::size_t user = 0; user < d_users; ++user)
            d_symbols[user] = d_points[user][d_random() & (d_points[user].size() - 1)];
    const sample* sent = is_data ? d_symbols.data() : &d_scenario.pilots[row * d_users];

    draw_gaussians(d_random, noise_var, d_antennas, y);
    for (std::size_t antenna = 0; antenna < d_antennas; ++antenna)
        y[antenna] =
            std::inner_product(sent, sent + d_users, channel + antenna * d_users, y[antenna]);

    const drawn result{d_position == 0, row == 0 ? channel : nullptr, is_data ? sent : nullptr};
    if (++d_position == d_subcarriers * d_scenario.vectors_per_channel)
        end_frame();
    return result;
}

void uplink_model::end_frame()
{
    if (std::exchange(d_position, 0) > 0)
        d_first_played += d_subcarriers;
}

const sample* uplink_model::channel_for(std::size_t subcarrier, bool is_new)
{
    const std::size_t size = d_antennas * d_users;
    if (!d_scenario.channels.empty())
        return &d_scenario
                    .channels[(d_first_played + subcarrier) * size % d_scenario.channels.size()];
    sample* channel = &d_fading[subcarrier * size % d_fading.size()];
    if (is_new)
        draw_gaussians(d_random, 1, size, channel);
    return channel;
}

} // namespace gr::taser::detail
