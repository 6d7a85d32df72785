// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::taser::detail
{

/*!
 * The solvers' constants that were found by trial. None depends on the system, and users cannot
 * set them. benchmarks/kernel/constants.cc varies each one and shows what it does.
 */
struct tuning {
    // The first relaxation on a richly scattered channel,
    float norm_share = 0.75F; //!< Of the norm that the Marchenko-Pastur law gives.
    float least_steps = 2;
    float steps_per_load = 10;
    float momentum_per_spread = 0.7F;
    float resumed_steps = 2; //!< In float, for a vector that is left in doubt.
    float resumed_patience = 4;
    // on any other,
    float steps = 12;
    float momentum = 0.6F;
    float patience = 4; //!< Of the tabu search that follows.
    // and the one that follows a crowded search.
    float thorough_steps = 30;
    float thorough_momentum = 0.8F;
    float thorough_patience = 30;

    // In units of the noise per real observation, of which 2 make a factor e in likelihood.
    float least_gap = 2.5F; //!< What every step from a point must cost to spare it the search,
    float gap_per_load = 8.5F; //!< and what is added to that.
    float path_margin = 22;
    float least_load = 0.7F;

    // The search for the ML point.
    float load_gain = 1.25F; //!< On the relaxation's multipliers.
    float weight_of_load = 10; //!< In the order of the tree.
    float first_width = 16;
    float widest_beam = 256;
    //! A better point is assumed to spend at least this share of the centre's cost evenly over the
    //! depths that are still to come, all but the last few.
    float even_share = 0.5F;
    float uneven_depths = 4;
    float hopeless_odds = 1; //!< Against the best point, past which ML itself probably errs.

    // The guided search that follows where that one gives up.
    float guided_sharpness = 3; //!< The least mean diagonal entry, over the noise, that is worth it.
    float guessed_noise = 0.7F; //!< As a share of what the best point's residual says.
    float guided_rounds = 7;
    float guided_slack = 0.5F; //!< A variance that is added to each site's.
    float guided_reach = 14;

    // Expectation propagation.
    float realtime_rounds = 3;
    float first_field_step = 0.75F; //!< How far a round moves the moments; see refit_sites().
    float field_step = 0.55F;
    float late_step = 0.5F;
    float softest_site = 0.1F; //!< Against the load of the evidence.
    float firmest_site = 20;
    float final_confidence = 0.95F; //!< Scales the last round's log-likelihoods.

    // Soft output of lowrank. Odds are in nats, and doubt is the expected number of wrong bits.
    float soft_rounds = 4;
    float list_width = 32;
    float list_reach = 10;
    float trust_power = 0.5F; //!< The list's weight is the share that it kept to this power.
    float enough_share = 0.8F; //!< A list that kept a share between these two is made again, wider.
    float hopeless_share = 0.003F;
    float reach_growth = 1.5F; //!< With each wider list, while the best point does not fit.
    float misfit = 2; //!< Standard deviations by which a residual may exceed the noise.
    float least_doubt = 0.01F;
    float site_slack = 0.5F;
    float blurred = 1.3F;
    float blurred_if_rich = 2.1F;
    float light_load = 0.5F;
};

inline constexpr tuning default_tuning;

} // namespace gr::taser::detail
