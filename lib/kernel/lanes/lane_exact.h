// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/lanes/lane_problem.h"

#include <vector>

namespace gr::taser::detail
{

/*!
 * The likeliest point and exact a-posteriori LLRs of a few complex symbols, with one form in each
 * vector lane. Once all symbols but the largest are fixed, its two axes are independent. So for
 * each point of the others, the sum over its L^2 points is a product of two sums over L levels.
 */
struct lane_exact {
    static constexpr int most_points = 256; //!< Of the symbols that are fixed.
    static constexpr int most_variables = 10;

    //! Whether this is faster than a search.
    static bool suits(const std::vector<alphabet>& symbols);

    //! Sets a lane of \p unsolved where float cannot tell the likeliest point for sure.
    void run(lane_problem& problem, per_lane<float>& unsolved);

    //! Arrays of vectors, with an entry for each point of the symbols that are fixed.
    buffer<float> tables{std::size_t{5} * most_points * max_lanes};
};

} // namespace gr::taser::detail
