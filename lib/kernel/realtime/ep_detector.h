// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/problem/form_queue.h"
#include "kernel/realtime/propagation.h"

#include <cmath>

namespace gr::taser::detail
{

//! Takes queued forms into the vector lanes, through propagation, and back.
struct ep_detector {
    ep_detector(int variables, const tuning& tuned) : problem(variables), method(variables, tuned)
    {
    }

    //! Answers all forms of \p queue. The other arguments are those of propagation::run().
    void run(const form_queue& queue, int rounds, float least_odds = -INFINITY);

    lane_problem problem;
    propagation method;
};

} // namespace gr::taser::detail
