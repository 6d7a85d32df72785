// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/lowrank/sorted_tree.h"

namespace gr::taser::detail
{

/*!
 * The cheapest paths through a sorted_tree, found breadth first with a path in each vector lane. A
 * path is only its cost and its packed levels, so dropping the dear ones moves a few words.
 */
struct path_list {
    //! Makes room for \p width paths of \p variables steps, if there is none yet.
    void reserve(int variables, int width);

    /*!
     * Keeps at most \p width paths, and none that trails the best at its depth by more than
     * \p reach. Costs are in nats, and include the form's prior.
     */
    void run(const quadratic_form& form, const sorted_tree& tree, int width, float reach);

    //! After run(): the levels of the cheapest path, in the form's order.
    void trace_best(const quadratic_form& form, const sorted_tree& tree,
                    per_variable& levels) const;

    /*!
     * After run(): writes [bit][stride] the summed weight of the paths that differ from the best in
     * each bit, negated where the best has a 1. Returns the weight of all, the best's being 1.
     */
    float weigh_bits(const quadratic_form& form, const sorted_tree& tree, float* against);

    int paths = 0;
    int best = 0;
    float best_cost = 0;   //!< The form over the noise, at the best path, and its prior's cost.
    float kept_share = 1;  //!< Of the probability, as far as each depth could tell.
    float closest_cut = 0; //!< By how little a dropped path may have trailed the best.

    int capacity = 0;
    int side = 0;                  //!< Which of the two holds the paths.
    buffer<float> costs;           //!< Above the best.
    buffer<float> children;        //!< Their costs: [vector of paths][level]
    buffer<std::int32_t> words[2]; //!< [word][capacity]
};

} // namespace gr::taser::detail
