// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The slot receiver's constants that were found by trial. Powers are shares of the slot's mean.
namespace gr::taser::nr::tuning
{

// The channel's basis in frequency. Delays are shares of a symbol, from the user's mean delay.
constexpr int widest_band = 16; //!< In resource blocks.
constexpr float typical_spread = 0.0012F;
constexpr float early_decay =
    2; //!< How much faster power falls before the mean delay than after it.
constexpr float earliest_path = -0.06F;
constexpr float latest_path = 0.13F;
constexpr float stray_path_power = 1e-2F;  //!< The factor on paths beyond those two.
constexpr float widest_delay_span = 0.33F; //!< That the data can teach.

// Channel estimation.
constexpr int most_pilot_sweeps = 5;
constexpr float settled_noise_ratio = 1.25F; //!< Between one sweep's residual and the last.
constexpr float negligible_noise = 1e-4F;
constexpr float expected_delay =
    0.045F; //!< The centre of the range in which a mean delay is sought,
constexpr float delay_deviation = 0.03F; //!< and how far off it may be at first.
constexpr float alias_share = 1;         //!< Of the tail's power, that is taken for aliased.
constexpr float early_spreads = 1.3F; //!< How far before its mean a long channel is taken to begin.
constexpr float alias_decay = 0.6F;   //!< With each round, until the user is decoded.
constexpr float least_wiener_gain = 0.2F;
constexpr float doppler_sigmas = 3; //!< By which a change in time must stand out from the noise.
constexpr float least_local_weight = 0.5F; //!< Of a block, against the mean.
constexpr float audible_sigmas = 3;        //!< From which a layer is detected,
constexpr float heard_sigmas = 7;  //!< and from which its user has failed and is not silent,
constexpr float crosstalk = 3e-4F; //!< unless it is this far below the strongest.

// Noise.
constexpr float least_noise = 1e-5F;
constexpr float samples_per_antenna = 3; //!< For one covariance.
constexpr float tolerated_excess =
    1.3F; //!< Of the data's residual over the noise that the DMRS gave.

// The loop through the decoder.
constexpr float decoder_iterations = 20;
constexpr float prior_weight = 0.8F; //!< Of the decoder's extrinsic LLRs.
constexpr float evidence_weight =
    2; //!< Of the detector's LLRs, in the symbols that teach the channel.
constexpr float teaching_weight = 1;
constexpr float hopeless_margin = 1.2F;  //!< On the SNR that a user would have alone.
constexpr float least_progress = 0.004F; //!< In bits of information for each coded bit.
constexpr float other_graph_nats = 3; //!< The evidence for a base graph that is not the standard's.

} // namespace gr::taser::nr::tuning
