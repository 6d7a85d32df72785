// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/lowrank/path_list.h"
#include "kernel/realtime/ep_detector.h"

namespace gr::taser::detail
{

//! Lists the paths of a tree in which propagation's sites stand in for the variables to come.
class guided_search
{
public:
    guided_search(int variables, const tuning& tuned)
        : d_variables(variables), d_queue(variables), d_propagation(variables, tuned),
          d_tree(variables)
    {
    }

    void reserve(int width) { d_list.reserve(d_variables, width); }

    /*!
     * Writes the best path's levels, and returns the share of the probability that the list kept,
     * or 0 if it has no path. \p form has a noise, and no prior.
     */
    float find(const quadratic_form& form, int width, per_variable& levels);

private:
    int d_variables;
    form_queue d_queue;
    ep_detector d_propagation;
    sorted_tree d_tree;
    path_list d_list;
};

} // namespace gr::taser::detail
