// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::taser::detail
{

/*!
 * The solvers' constants that were found by trial. None depends on the system, and users cannot
 * set them. benchmarks/kernel/constants.cc varies each one and shows what it does.
 */
struct tuning {
    // The relaxation on a richly scattered channel, whose user ratio is its variables per
    // observation. Steps count for each bit of a level.
    float steps_per_ratio = 9;
    float momentum_per_spread = 0.8F; //!< The spread is the ratio's square root.
    // The relaxation on any other.
    float steps = 12;
    float momentum = 0.6F;
    float patience = 4; //!< Of the tabu search that follows either.

    // In units of the noise per real observation, of which 2 make a factor e in likelihood.
    float least_gap = 2;      //!< See stopping_limits,
    float gap_per_ratio = 20; //!< as for the next.
    float shortfall = 1.1F;
    float path_margin = 22;
    float least_loading = 0.7F;

    // The search for the ML point.
    float weight_of_loading = 10; //!< In the order of the tree.
    float first_width = 16;
    float widest_beam = 256;
    //! A better point is assumed to spend at least this share of the centre's cost evenly over the
    //! depths that are still to come,
    float even_share = 0.5F;
    float uneven_depths = 4; //!< all but so many.

    // The guided search that follows where that one gives up.
    float guided_sharpness =
        2.5F;                   //!< The least mean of the diagonal, over the noise, that earns it.
    float guessed_noise = 0.7F; //!< As a share of what the best point's residual says.
    float guided_rounds = 7;    //!< Of propagation.
    float guided_reach = 14;    //!< In nats.

    // Expectation propagation.
    float realtime_rounds = 3;
    float first_step = 0.75F;  //!< How far the second round moves the moments at most,
    float late_step = 0.5F;    //!< and those after the third.
    float widest_move = 2;     //!< Of a cavity between factorisations, in its standard deviations.
    float softest_site = 0.1F; //!< Against the loading of the first round,
    float softest_prior_site = 0.5F; //!< and the same where that came from priors.
    float firmest_site = 20;         //!< Against the loading of the cavity.
    float prior_sigmas = 4;          //!< By which the priors' residual may exceed the noise.
    float evidence_margin = 3; //!< In nats, by which the last round is favoured over the first,
    float least_odds = -5.5F;  //!< and the least weight that realtime leaves to the first.

    // Lists of paths, and the soft output of lowrank.
    float soft_rounds = 4; //!< Of propagation.
    float list_width = 32;
    float list_reach = 10;     //!< In nats.
    float trust_power = 0.5F;  //!< A list's weight is the share that it kept, to this power.
    float enough_share = 0.8F; //!< A list that kept a share between these two is made again, wider.
    float hopeless_share = 0.03F;
    float reach_growth = 1.5F; //!< With each wider list, while the best point does not fit.
    float residual_sigmas = 2; //!< Standard deviations by which a residual may exceed the noise.
    float least_wrong_bits = 0.01F; //!< The expected number of wrong bits that calls for a list.
    float blurred = 1.3F;         //!< No list is made if the diagonal over the noise is below this,
    float blurred_if_rich = 2.1F; //!< or on a richly scattered channel if its mean is below this.
    float low_ratio = 0.5F;       //!< Up to which propagation is nearly exact on such a channel.

    // The list of a small system, which has a vector in each lane.
    float lane_rounds = 3;        //!< Of propagation.
    float site_slack = 0.25F;     //!< The variance that its tree adds to each site's.
    float unlisted_share = 0.25F; //!< Of what it dropped: the most that speaks against one bit.
    float lane_share = 0.6F;      //!< A wider list follows if it kept less than this,
    float lane_sigmas = 4;        //!< or if its residual exceeds the noise by so many deviations.
};

inline constexpr tuning default_tuning;

} // namespace gr::taser::detail
