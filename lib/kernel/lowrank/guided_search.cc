// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/lowrank/guided_search.h"

namespace gr::taser::detail
{

float guided_search::find(const quadratic_form& form, int width, per_variable& levels)
{
    const tuning& tuned = d_propagation.method.tuned;
    alignas(per_variable) float sites[2 * max_real_dimensions];
    d_queue.clear();
    answer out;
    out.sites = sites;
    d_queue.add(form, out);
    d_propagation.run(d_queue, static_cast<int>(tuned.guided_rounds));
    d_tree.build_guided(form, sites);
    d_list.run(form, d_tree, width, tuned.guided_reach);
    if (d_list.paths == 0)
        return 0;
    d_list.trace_best(form, d_tree, levels);
    return std::max(d_list.kept_share, 1e-30F);
}

} // namespace gr::taser::detail
