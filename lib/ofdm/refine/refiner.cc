// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/refine/refiner.h"

#include "ofdm/refine/doppler.h"

namespace gr::taser::ofdm
{

refiner::refiner(const layout& format, phase_tracker& tracker, ici_canceller& leaks)
    : d_tracker(tracker), d_residual(format, leaks), d_noise(format), d_fit(format),
      d_weights(format)
{
}

float refiner::run(frame_state& state, const block_equalizer& detector,
                   const adaptive_whitener* whitener, observation& seen)
{
    if (state.orders == 1 && pilots_drift(state))
        let_channel_move(state);
    d_weights.measure_variance(state);
    for (extent u = 0; u < state.format.users; ++u)
        if (state.users[u].heard)
            d_tracker.follow_decisions(state, u, d_weights.trust()[u]);
    d_residual.update_sent(state);
    d_residual.update(state);
    d_residual.repair(state, whitener);
    d_weights.measure_noise(state, d_residual.left());
    if (state.orders == 1 && channel_moves(state, d_residual, d_weights.by_noise())) {
        let_channel_move(state);
        d_residual.update_sent(state);
    }
    d_fit.run(state, d_residual, detector, d_weights);
    d_residual.update(state);
    d_residual.repair(state, whitener);
    d_weights.measure_noise(state, d_residual.left());
    return d_noise.observe(state, d_residual, detector, d_weights, seen);
}

} // namespace gr::taser::ofdm
