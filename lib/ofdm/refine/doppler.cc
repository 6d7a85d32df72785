// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/refine/doppler.h"

#include "dsp/matrices.h"
#include "dsp/vectors.h"

namespace gr::taser::ofdm
{
namespace
{

//! A slope in time that is smaller than this, against its noise, costs more to fit than to leave.
constexpr float least_slope = 0.6F;

//! The error, against the signal, that drift must reach by the frame's end.
constexpr double least_drift = 0.05;

float mean_power(const frame_state& state, extent row)
{
    float sum = 0;
    for (extent k = 0; k < state.format.carriers(); ++k)
        sum += energy_of(state.channel[k][row], state.channel.width());
    return sum / float(state.format.carriers() * state.live);
}

// In Jakes's model, the Doppler shift that gives the slope its size gives the other orders theirs.
void expect_doppler(user_state& user, float power, float slope)
{
    const float angle = 2 * slope / (power + 1e-20F);
    user.motion = {0, slope, slope * (angle / 12 + 0.02F), slope * (angle * angle / 360 + 0.004F)};
}

} // namespace

bool pilots_drift(const frame_state& state)
{
    const double length = state.format.symbol_time(state.symbols);
    const auto drifts = [&](const user_state& user) {
        return user.drift * length * length > least_drift;
    };
    return std::any_of(state.users.begin(), state.users.end(), drifts);
}

// Noise differs from carrier to carrier, and a channel's slope in time hardly does.
bool channel_moves(const frame_state& state, const residual& fit, const sample* symbol_weights)
{
    const layout& f = state.format;
    const extent width = fit.left().width();
    float total = 0;
    float centre = 0;
    for (extent t = 0; t < state.symbols; ++t) {
        total += symbol_weights[t].real();
        centre += symbol_weights[t].real() * float(t);
    }
    table ramp(1, f.symbols);
    for (extent t = 0; t < state.symbols; ++t)
        ramp.row(0)[t] = symbol_weights[t] * (float(t) - centre / total);
    table ramped(f.users, f.symbols);
    table slopes(f.users, f.carriers(), f.antennas);
    for (extent k = 0; k < f.carriers(); ++k) {
        state.check_interrupt();
        for (extent u = 0; u < f.users; ++u)
            weigh(fit.sent()[k][u], ramp.row(0), ramped.row(u), width);
        correlate(ramped[0], fit.left()[k], slopes.across(k), {f.users, f.symbols, f.antennas});
    }

    const extent row = slopes.width();
    const extent values = f.carriers() * row;
    for (extent u = 0; u < f.users; ++u) {
        if (!state.users[u].heard)
            continue;
        // The part along the channel is the oscillator's, and the phase tracker's to follow.
        sample along;
        for (extent k = 0; k < f.carriers(); ++k)
            along += dot(slopes[u][k], state.channel[k][u], row);
        along /= mean_power(state, u) * float(f.carriers() * state.live) + 1e-20F;
        for (extent k = 0; k < f.carriers(); ++k)
            add_scaled(state.channel[k][u], -along, slopes[u][k], row);
        const float common = std::abs(dot(slopes[u][1], slopes[u][0], values - row));
        if (common > least_slope * (energy_of(slopes[u][0], values) - common))
            return true;
    }
    return false;
}

void let_channel_move(frame_state& state)
{
    const layout& f = state.format;
    const table still = state.channel;
    state.orders = std::min(most_orders, 1 + state.symbols / 6);
    state.channel.reset(f.carriers(), state.orders * f.users, f.antennas);
    for (extent k = 0; k < f.carriers(); ++k)
        std::copy_n(still[k][0], f.users * still.width(), state.channel[k][0]);
    for (extent u = 0; u < f.users; ++u) {
        const float power = mean_power(state, u);
        expect_doppler(state.users[u], power, power / 4);
    }
}

void learn_doppler(frame_state& state, extent user)
{
    user_state& own = state.users[user];
    const extent users = state.format.users;
    // Generously, since decisions that lag behind the channel understate its motion.
    expect_doppler(own, mean_power(state, user),
                   4 * mean_power(state, users + user) + own.channel_error);
    for (extent order = 2; order < state.orders; ++order)
        own.motion[order] = std::max(own.motion[order], mean_power(state, order * users + user));
}

} // namespace gr::taser::ofdm
