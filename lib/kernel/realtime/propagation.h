// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/lanes/lane_problem.h"
#include "kernel/tuning.h"

namespace gr::taser::detail
{

/*!
 * Expectation propagation (Minka 2001; for MIMO, Cespedes et al. 2014), with one form in each
 * vector lane and no branch on what was received.
 *
 * Each symbol's alphabet is stood in for by a Gaussian, its site, which adds loading s^2 - 2 field
 * s to the form. A round solves that Gaussian problem, takes each site out again to see what the
 * data and the other symbols say, its cavity, and refits the site to that and the true alphabet.
 * The first round is linear MMSE. Every second round moves only the fields, and so keeps the
 * factorisation.
 */
struct propagation {
    propagation(int variables, const tuning& constants);

    //! \p least_odds, in nats, is the least weight that the first round keeps against the last.
    void run(lane_problem& problem, int rounds, float least_odds);

    //! The rounds that solver "realtime" or "mmse" takes.
    int rounds_for(const settings& options) const;

    const tuning& tuned;

    // What a channel's vectors may share.
    std::uint64_t shared_generation = 0; //!< Of the problem, if the next two are by channel.
    buffer<float> first_factor;
    buffer<float> factor;
    buffer<float> rows; //!< Arrays of vectors with an entry for each symbol or variable.

    // After run().
    float* loadings;         //!< [symbol]
    float* fields;           //!< [symbol][axis]: the sites' less the form's linear part
    per_lane<float> noise{}; //!< The problem's, or what float's rounding amounts to.
};

} // namespace gr::taser::detail
