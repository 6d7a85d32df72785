// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/lowrank/beam_search.h"

#include "kernel/support/interrupt.h"

#include <cmath>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/lowrank/beam_search.cc"
#include <hwy/foreach_target.h>

#include "kernel/support/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::taser::detail::HWY_NAMESPACE
{

HWY_INLINE int count_below(const float* costs, int count, float bound)
{
    int below = 0;
    for (int i = 0; i < count; i += lanes)
        below += static_cast<int>(hn::CountTrue(df, hn::Lt(load(costs + i), splat(bound))));
    return below;
}

//! A bound in (low, high] with nearly \p width costs below it, and more only if they tie.
HWY_INLINE float bound_for_width(const float* costs, int count, int width, float low, float high)
{
    for (int round = 0; round < 16; ++round) {
        const float middle = (low + high) / 2;
        const int below = count_below(costs, count, middle);
        if (below > width)
            high = middle;
        else if (below >= width - width / 8)
            return middle;
        else
            low = middle;
    }
    return high;
}

//! What taking each level at one depth adds to a path's cost.
template <int Levels>
class branches
{
public:
    HWY_INLINE branches(const search_tree& tree, int j)
    {
        const float top = tree.top[j];
        TASER_UNROLLED_FOR (int l = 0; l < Levels; ++l) {
            const auto level = static_cast<float>(level_value(l, Levels));
            d_shift[l] = tree.pivot(j) * (level - tree.centre_level[j]);
            d_penalty[l] =
                std::abs(level) > top ? INFINITY : tree.loading[j] * (top * top - level * level);
        }
    }

    HWY_INLINE float cost(int l, float pending) const
    {
        const float square = (pending + d_shift[l]) * (pending + d_shift[l]);
        return Levels == 2 ? square : square + d_penalty[l];
    }

private:
    float d_shift[Levels];
    float d_penalty[Levels];
};

//! One run of the search. It works on the beam's arrays through pointers of its own.
template <int Levels>
class descent
{
    using step = beam_search::step;

public:
    HWY_INLINE descent(const search_tree& tree, const beam_limits& limits, beam_search& beam)
        : d_tree(tree), d_limits(limits), d_beam(beam), d_costs(beam.costs.data()),
          d_child_costs(beam.child_costs.data()), d_children(beam.children.data()),
          d_pending(beam.pending[0].data()), d_other_pending(beam.pending[1].data()),
          d_row_of(beam.row_of[0].data()), d_next_row_of(beam.row_of[1].data())
    {
    }

    HWY_INLINE void run()
    {
        d_beam.crowded = false;
        d_row_of[0] = d_tree.offset.data();
        d_costs[0] = 0;
        for (int j = d_tree.depth - 1; j >= 0 && d_paths > 0; --j) {
            const branches<Levels> choices(d_tree, j);
            const auto to_come = static_cast<float>(std::max(0, j - d_limits.free_depths));
            const float bound = d_limits.ceiling - d_limits.slope * to_come;
            if (d_paths > many_paths)
                check_interrupt();
            d_beam.first_step[j] = d_steps_used;
            if (d_paths > 1 || !follow_centre(j, choices, bound))
                adopt_children(j, branch(j, choices, bound));
            d_steps_used += d_paths;
        }
        d_beam.paths = d_paths;
    }

private:
    //! The usual case: the only path goes on only by the centre's level, which changes no term.
    HWY_INLINE bool follow_centre(int j, const branches<Levels>& choices, float bound)
    {
        const float pending = d_row_of[0][j];
        const float level = d_tree.centre_level[j];
        float own = pending * pending;
        if constexpr (Levels > 2)
            own += d_tree.loading[j] * (d_tree.top[j] * d_tree.top[j] - level * level);
        const float room = bound - d_costs[0];
        int open = 0;
        TASER_UNROLLED_FOR (int l = 0; l < Levels; ++l)
            open += choices.cost(l, pending) < std::min(room, own + d_limits.margin) ? 1 : 0;
        if (open != 1 || !(own * 1.001F < room) || !(own * 1e-3F < d_limits.margin))
            return false;
        d_costs[0] += own;
        d_beam.steps[d_steps_used] = {0, static_cast<std::int16_t>(level)};
        return true;
    }

    //! Lists the children within the limits, and returns their number.
    HWY_INLINE int branch(int j, const branches<Levels>& choices, float bound)
    {
        float least = bound;
        int count = 0;
        for (int path = 0; path < d_paths; ++path) {
            const float pending = d_row_of[path][j];
            const float so_far = d_costs[path];
            float least_here = bound;
            TASER_UNROLLED_FOR (int l = 0; l < Levels; ++l) {
                const float cost = so_far + choices.cost(l, pending);
                d_child_costs[count] = cost;
                d_children[count] = {static_cast<std::uint16_t>(path),
                                     static_cast<std::int16_t>(level_value(l, Levels))};
                count += cost < bound ? 1 : 0;
                least_here = std::min(least_here, cost);
            }
            least = std::min(least, least_here);
        }
        if (count <= d_limits.width && least + d_limits.margin >= bound)
            return count;
        return trim(count, least, std::min(bound, least + d_limits.margin));
    }

    HWY_INLINE int trim(int count, float least, float bound)
    {
        if (count > d_limits.width) {
            std::fill_n(d_child_costs + count, lanes, INFINITY);
            if (count_below(d_child_costs, count, bound) > d_limits.width) {
                bound = bound_for_width(d_child_costs, count, d_limits.width, least, bound);
                d_beam.crowded = true;
            }
        }
        int kept = 0;
        for (int child = 0; child < count; ++child) {
            const float cost = d_child_costs[child];
            d_child_costs[kept] = cost;
            d_children[kept] = d_children[child];
            kept += cost <= bound ? 1 : 0;
        }
        return std::min(kept, d_limits.width);
    }

    HWY_INLINE void adopt_children(int j, int count)
    {
        // When this half of the rows may run out, all paths move to the other.
        const bool moves = d_rows_used + count > 2 * d_limits.width;
        if (moves) {
            std::swap(d_pending, d_other_pending);
            d_rows_used = 0;
        }
        const int centre = static_cast<int>(d_tree.centre_level[j]);
        step* steps = &d_beam.steps[d_steps_used];
        int changed = 0;
        for (int path = 0; path < count; ++path) {
            const step taken = d_children[path];
            steps[path] = taken;
            d_costs[path] = d_child_costs[path];
            d_next_row_of[path] = d_row_of[taken.parent];
            d_children[changed] = {static_cast<std::uint16_t>(path), taken.level};
            changed += moves || taken.level != centre ? 1 : 0;
        }
        std::swap(d_row_of, d_next_row_of);
        d_paths = count;
        if (changed == 0)
            return;

        per_variable column;
        d_tree.copy_column(j, column);
        for (int c = 0; c < changed; ++c) {
            const floats change = splat(static_cast<float>(d_children[c].level - centre));
            float* to = d_pending + d_rows_used++ * d_tree.stride;
            const float* from = std::exchange(d_row_of[d_children[c].parent], to);
            for (int i = 0; i < j; i += lanes)
                store(hn::MulAdd(change, load(&column[i]), load(from + i)), to + i);
        }
    }

    const search_tree& d_tree;
    const beam_limits d_limits;
    beam_search& d_beam;
    float* d_costs;
    float* d_child_costs;
    step* d_children;
    float* d_pending;
    float* d_other_pending;
    const float** d_row_of;
    const float** d_next_row_of;
    int d_paths = 1;
    int d_rows_used = 0;
    int d_steps_used = 0;
};

void run_beam(const search_tree& tree, const beam_limits& limits, beam_search& beam)
{
    if (tree.levels == 2)
        descent<2>(tree, limits, beam).run();
    else if (tree.levels == 4)
        descent<4>(tree, limits, beam).run();
    else if (tree.levels == 8)
        descent<8>(tree, limits, beam).run();
    else
        descent<max_levels>(tree, limits, beam).run();
}

} // namespace gr::taser::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::taser::detail
{

HWY_EXPORT(run_beam);

void beam_search::reserve(int variables, int width)
{
    if (width <= capacity)
        return;
    const std::size_t size = width;
    costs = buffer<float>(size);
    steps = buffer<step>(size * variables);
    for (buffer<float>& terms : pending)
        terms = buffer<float>(2 * size * round_up(variables, max_lanes));
    for (buffer<const float*>& rows : row_of)
        rows = buffer<const float*>(size);
    child_costs = buffer<float>(size * max_levels + max_lanes);
    children = buffer<step>(child_costs.size());
    capacity = width;
}

void beam_search::run(const search_tree& tree, const beam_limits& limits)
{
    HWY_DYNAMIC_DISPATCH(run_beam)(tree, limits, *this);
}

void beam_search::trace(const search_tree& tree, int path, per_variable& levels) const
{
    std::fill(levels.data() + tree.depth, levels.data() + tree.stride, 0.0F);
    for (int j = 0; j < tree.depth; ++j) {
        const step taken = steps[first_step[j] + path];
        levels[tree.variable[j]] = taken.level;
        path = taken.parent;
    }
}

int beam_search::cheapest_path() const
{
    return static_cast<int>(std::min_element(costs.data(), costs.data() + paths) - costs.data());
}

} // namespace gr::taser::detail
#endif
