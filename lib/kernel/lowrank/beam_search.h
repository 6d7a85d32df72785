// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/lowrank/search_tree.h"
#include "kernel/problem/alphabet.h"

#include <cstdint>

namespace gr::taser::detail
{

//! Which paths a search follows.
struct beam_limits {
    int width = 1;       //!< The most at any depth.
    float ceiling = 0;   //!< None that costs more than this at the last depth,
    float slope = 0;     //!< less this much for each depth that is still to come,
    int free_depths = 0; //!< not counting so many;
    float margin = 0;    //!< and none that trails the best at its depth by more than this.
};

//! Breadth-first search of a search_tree.
struct beam_search {
    //! Makes room for \p width paths of \p variables steps, if there is none yet.
    void reserve(int variables, int width);

    void run(const search_tree& tree, const beam_limits& limits);

    //! After run(): the levels of a whole path, in the form's order.
    void trace(const search_tree& tree, int path, per_variable& levels) const;
    int cheapest_path() const;

    struct step {
        std::uint16_t parent;
        std::int16_t level;
    };

    int paths = 0;        //!< That reached the last depth.
    bool crowded = false; //!< Whether the width cut off a path that the other limits allowed.
    int capacity = 0;
    buffer<float> costs;
    buffer<step> steps; //!< The paths' steps, depth after depth.
    int first_step[max_real_dimensions];
    //! Rows of the terms to come, as far as a path fixes them. Paths share a row until they differ.
    buffer<float> pending[2];
    buffer<const float*> row_of[2];
    buffer<float> child_costs;
    buffer<step> children;
};

} // namespace gr::taser::detail
