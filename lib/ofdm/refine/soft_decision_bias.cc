// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/refine/soft_decision_bias.h"

#include "dsp/matrices.h"
#include "dsp/vectors.h"

namespace gr::taser::ofdm
{

soft_decision_bias::soft_decision_bias(const layout& format)
    : d_channel(format.users, format.antennas), d_pulled(d_channel)
{
}

//! Calls visit(first, count) with the segment's channel, and that times the symbols' coupling.
template <class Visit>
void soft_decision_bias::for_each_segment(const frame_state& state, const block_equalizer& detector,
                                          extent carrier, Visit visit)
{
    const layout& f = state.format;
    for (extent segment = 0; segment < detector.segments(); ++segment) {
        const extent first = segment * detector.segment_length();
        const extent count = std::min(detector.segment_length(), state.symbols - first);
        state.channel_during(carrier, first, first + count, d_channel[0]);
        multiply(conjugated(detector.coupling(carrier, segment)), d_channel[0], d_pulled[0],
                 {f.users, f.users, f.antennas});
        visit(first, count);
    }
}

void soft_decision_bias::discount(const frame_state& state, const block_equalizer& detector,
                                  extent carrier, const_rows weights, rows gradient)
{
    const layout& f = state.format;
    for_each_segment(state, detector, carrier, [&](extent first, extent count) {
        const double middle = (f.symbol_time(first) + f.symbol_time(first + count - 1)) / 2;
        for (extent u = 0; u < f.users; ++u) {
            const float variance =
                dot(state.variance[u][carrier] + first, weights[u] + first, padded(count)).real();
            for (extent order = 0; order < state.orders; ++order)
                add_scaled(d_pulled.row(u), -variance * state.basis(order, middle),
                           gradient[order * f.users + u], d_pulled.width());
        }
    });
}

float soft_decision_bias::restore(const frame_state& state, const block_equalizer& detector,
                                  extent carrier, const sample* weights,
                                  adaptive_whitener* covariance)
{
    const extent users = state.format.users;
    float energy = 0;
    for_each_segment(state, detector, carrier, [&](extent first, extent count) {
        for (extent u = 0; u < users; ++u) {
            const float variance =
                dot(state.variance[u][carrier] + first, weights + first, padded(count)).real();
            scale(d_pulled.row(u), variance, d_pulled.row(u), d_pulled.width());
        }
        energy += dot(d_pulled.row(0), d_channel.row(0), d_pulled.size()).real();
        if (covariance)
            covariance->add_rows(d_pulled[0], d_channel[0], users);
    });
    return std::max(0.0F, energy);
}

} // namespace gr::taser::ofdm
