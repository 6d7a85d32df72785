// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/realtime/ep_detector.h"

#include "kernel/support/interrupt.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/realtime/ep_detector.cc"
#include <hwy/foreach_target.h>

#include "kernel/realtime/lane_factor-inl.h"
#include "kernel/realtime/level_beliefs-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::taser::detail::HWY_NAMESPACE
{

using queued = form_queue::entry;

template <int Axes>
class lane_ep
{
public:
    HWY_INLINE lane_ep(const quadratic_form& shape, ep_detector& state)
        : d_shape(shape), d_state(state), d_symbols(shape.variables / Axes),
          d_plane(shape.stride * lanes), d_first(state.first_factor.data(), d_symbols),
          d_later(state.factor.data(), d_symbols)
    {
        // The symbol that pads an odd count.
        store(splat(1), &state.first_loadings[d_symbols * lanes]);
        store(splat(1), &state.loadings[d_symbols * lanes]);
        number<Axes>::zero().put(&state.fields[d_symbols * Axes * lanes]);
    }

    HWY_INLINE void run(const std::vector<queued>& entries, int rounds)
    {
        d_count = 0;
        for (const queued& entry : entries)
            if (entry.group == d_count)
                d_lanes[d_count++] = &entry;
        start_sites();
        d_first.compute(d_grams, d_shape.stride, d_state.first_loadings.data(),
                        d_state.first_variances.data());
        // With a group for each form, as priors always have, the lanes are set already.
        if (static_cast<std::size_t>(d_count) == entries.size()) {
            run_lanes(rounds);
            return;
        }
        for (std::size_t first = 0; first < entries.size(); first += lanes) {
            d_count = static_cast<int>(std::min<std::size_t>(lanes, entries.size() - first));
            for (int lane = 0; lane < d_count; ++lane)
                d_lanes[lane] = &entries[first + lane];
            enter_lanes();
            run_lanes(rounds);
        }
    }

private:
    //! Of a variable in the arrays of vectors.
    HWY_INLINE int place_of(int variable) const
    {
        return (variable < d_symbols ? Axes * variable : 2 * (variable - d_symbols) + 1) * lanes;
    }

    HWY_INLINE void gather(const float* quadratic_form::*member, int offset, float* to) const
    {
        lane_rows rows;
        for (int lane = 0; lane < lanes; ++lane)
            rows[lane] = d_lanes[lane]->form.*member + offset;
        for (int first = 0; first < d_shape.variables; first += 4) {
            floats columns[4];
            transpose_four(rows, first, columns);
            TASER_UNROLLED_FOR (int c = 0; c < 4; ++c)
                if (first + c < d_shape.variables)
                    store(columns[c], to + place_of(first + c));
        }
    }

    //! Calls put(entry, first variable, values) for each vector of each form's variables.
    template <class Put>
    HWY_INLINE void scatter(const float* from, const Put& put) const
    {
        for (int first = 0; first < d_shape.variables; first += lanes) {
            lane_rows rows;
            for (int r = 0; r < lanes; ++r)
                rows[r] = from + place_of(std::min(first + r, d_shape.variables - 1));
            for (int lane = 0; lane < d_count; lane += 4) {
                floats columns[4];
                transpose_four(rows, lane, columns);
                TASER_UNROLLED_FOR (int c = 0; c < 4; ++c)
                    if (lane + c < d_count)
                        put(*d_lanes[lane + c], first, columns[c]);
            }
        }
    }

    //! Idle lanes repeat the last form.
    HWY_INLINE void enter_lanes()
    {
        HWY_ALIGN float noise[lanes];
        for (int lane = 0; lane < lanes; ++lane) {
            d_lanes[lane] = d_lanes[std::min(lane, d_count - 1)];
            d_grams[lane] = d_lanes[lane]->form.gram;
            d_groups[lane] = d_lanes[lane]->group;
            noise[lane] = d_lanes[lane]->form.noise;
        }
        d_half_noise = load(noise) * splat(0.5F);
        d_sharpness = splat(log2_of_e) / load(noise);
        gather(&quadratic_form::linear, 0, d_state.linear.data());
        for (int bit = 0; d_shape.prior && bit < bits_for(d_shape.levels); ++bit)
            gather(&quadratic_form::prior, bit * d_shape.stride, &d_state.prior[bit * d_plane]);
        for (int i = 0; !d_shape.prior && i < d_shape.variables * lanes; i += lanes)
            store(hn::Neg(load(&d_state.linear[i])), &d_state.fields[i]);
    }

    //! Calls action(levels, symbol) for each symbol, with its levels as a constant.
    template <class Action>
    HWY_INLINE void for_each_symbol(const Action& action) const
    {
        for (int first = 0, end = 0; first < d_symbols; first = end) {
            end = d_shape.mixed ? first + 1 : d_symbols;
            with_levels(d_shape.levels_of(first), [&](auto levels) HWY_ATTR {
                for (int symbol = first; symbol < end; ++symbol)
                    action(levels, symbol);
            });
        }
    }

    //! The loading of a site that knows only the mean square of the levels.
    HWY_INLINE floats plain_load(int levels) const
    {
        return d_half_noise * splat(3.0F / static_cast<float>(levels * levels - 1));
    }

    HWY_NOINLINE void start_sites()
    {
        enter_lanes();
        float* diagonal = d_state.means.data();
        gather(&quadratic_form::diagonal, 0, diagonal);
        for_each_symbol([&](auto levels, int symbol) HWY_ATTR {
            const int place = symbol * Axes * lanes;
            const floats floor = load(diagonal + place) * splat(least_loading);
            floats site = hn::Max(plain_load(levels), floor);
            if (d_shape.prior) {
                floats means[Axes];
                floats spread = splat(1e-9F);
                TASER_UNROLLED_FOR (int axis = 0; axis < Axes; ++axis) {
                    floats variance;
                    level_beliefs<levels>(hn::Zero(df), hn::Zero(df),
                                          &d_state.prior[place + axis * lanes], d_plane)
                        .moments(means[axis], variance);
                    spread += hn::Abs(variance) * splat(1.0F / Axes);
                }
                const floats firmest = (load(diagonal + place) + site) * splat(most_prior_loading);
                site = hn::Max(hn::Min(d_half_noise / spread, firmest), floor);
                TASER_UNROLLED_FOR (int axis = 0; axis < Axes; ++axis)
                    store(
                        hn::MulSub(site, means[axis], load(&d_state.linear[place + axis * lanes])),
                        &d_state.fields[place + axis * lanes]);
            }
            store(floor, &d_state.floors[symbol * lanes]);
            store(site, &d_state.first_loadings[symbol * lanes]);
        });
    }

    HWY_INLINE void run_lanes(int rounds)
    {
        const auto of_groups = hn::SetTableIndices(df, d_groups);
        const auto of_own_group = [of_groups](floats values)
                                      HWY_ATTR { return hn::TableLookupLanes(values, of_groups); };
        for (int i = 0; i < d_symbols * lanes; i += lanes) {
            store(of_own_group(load(&d_state.first_loadings[i])), &d_state.loadings[i]);
            store(of_own_group(load(&d_state.first_variances[i])), &d_state.variances[i]);
        }
        const tuning& tuned = d_state.tuned;
        for (int round = 0; round < rounds; ++round) {
            if (round % 2 == 1) {
                refit_sites<false>(round == 1 ? tuned.first_step : tuned.late_step);
            } else if (round > 0) {
                if (round > 2 || d_symbols > 32)
                    check_interrupt();
                refit_sites<true>(round == 2 ? 1 : tuned.late_step);
                d_later.compute(d_grams, d_shape.stride, d_state.loadings.data(),
                                d_state.variances.data());
            }
            if (round < 2)
                d_first.solve(d_state.fields.data(), d_state.means.data(), of_own_group);
            else
                d_later.solve(d_state.fields.data(), d_state.means.data(),
                              [](floats values) HWY_ATTR { return values; });
        }
        write_answers();
        if (any_lane_asks_for(&answer::sites))
            write_sites();
    }

    //! What the data and the other symbols add to one symbol's cost: loading s^2 - 2 field s.
    struct evidence {
        HWY_INLINE evidence() {} // As for number.

        floats loading;
        floats fields[Axes];
    };

    HWY_INLINE evidence evidence_on(int symbol) const
    {
        // The bounds act only where rounding has wrecked the inverse, and catch NaN too.
        const auto bounded = [](floats value) HWY_ATTR {
            return hn::IfThenElseZero(hn::Lt(hn::Abs(value), splat(1e17F)), value);
        };
        const floats total = splat(1) / load(&d_state.variances[symbol * lanes]);
        evidence found;
        found.loading =
            hn::Max(bounded(total - load(&d_state.loadings[symbol * lanes])), hn::Zero(df));
        TASER_UNROLLED_FOR (int axis = 0; axis < Axes; ++axis) {
            const int place = (symbol * Axes + axis) * lanes;
            const floats site = load(&d_state.fields[place]) + load(&d_state.linear[place]);
            found.fields[axis] = bounded(hn::MulSub(load(&d_state.means[place]), total, site));
        }
        return found;
    }

    template <int Levels>
    HWY_INLINE level_beliefs<Levels> beliefs(const evidence& found, int symbol, int axis) const
    {
        const float* prior =
            d_shape.prior ? &d_state.prior[(symbol * Axes + axis) * lanes] : nullptr;
        return {found.fields[axis] * (d_sharpness + d_sharpness), found.loading * d_sharpness,
                prior, d_plane};
    }

    //! Moves the Gaussian's moments the share \p step of the way to the alphabet's.
    template <bool Loadings>
    HWY_NOINLINE void refit_sites(float step)
    {
        const auto of_groups = hn::SetTableIndices(df, d_groups);
        const tuning& tuned = d_state.tuned;
        for_each_symbol([&](auto levels, int symbol) HWY_ATTR {
            const evidence found = evidence_on(symbol);
            floats means[Axes];
            floats spread = splat(1e-9F);
            TASER_UNROLLED_FOR (int axis = 0; axis < Axes; ++axis) {
                floats variance;
                beliefs<levels>(found, symbol, axis).moments(means[axis], variance);
                spread += hn::Abs(variance);
            }
            floats site = load(&d_state.loadings[symbol * lanes]);
            if constexpr (Loadings) {
                const floats so_far = d_half_noise * splat(1 - step) / (site + found.loading);
                spread = hn::MulAdd(spread, splat(step / Axes), so_far);
                const floats plain = plain_load(levels);
                const floats softest =
                    hn::Max(hn::Min(found.loading * splat(tuned.softest_site), plain),
                            hn::TableLookupLanes(load(&d_state.floors[symbol * lanes]), of_groups));
                site = hn::Min(d_half_noise / spread - found.loading,
                               (found.loading + plain) * splat(tuned.firmest_site));
                site = hn::Max(site, softest);
            }
            store(site, &d_state.loadings[symbol * lanes]);
            TASER_UNROLLED_FOR (int axis = 0; axis < Axes; ++axis) {
                const int place = (symbol * Axes + axis) * lanes;
                const floats old = load(&d_state.means[place]);
                const floats mean = hn::MulAdd(means[axis] - old, splat(step), old);
                store(hn::MulSub(mean, site + found.loading, found.fields[axis]) -
                          load(&d_state.linear[place]),
                      &d_state.fields[place]);
            }
        });
    }

    template <class Member>
    HWY_INLINE bool any_lane_asks_for(Member answer::*member) const
    {
        return std::any_of(d_lanes, d_lanes + d_count,
                           [member](const queued* entry) { return entry->out.*member != nullptr; });
    }

    HWY_NOINLINE void write_answers()
    {
        const bool soft = any_lane_asks_for(&answer::llr);
        const bool hard = any_lane_asks_for(&answer::levels);
        for_each_symbol([&](auto levels, int symbol) HWY_ATTR {
            const evidence found = evidence_on(symbol);
            TASER_UNROLLED_FOR (int axis = 0; axis < Axes; ++axis) {
                const int place = (symbol * Axes + axis) * lanes;
                const auto own = beliefs<levels>(found, symbol, axis);
                if (soft)
                    own.write_llr(&d_state.llr[place]);
                if (hard)
                    store(own.likeliest(), &d_state.levels[place]);
            }
        });
        for (int bit = 0; soft && bit < bits_for(d_shape.levels); ++bit)
            scatter(&d_state.llr[bit * d_plane],
                    [offset = bit * d_shape.stride](const queued& entry, int first, floats values)
                        HWY_ATTR {
                            if (entry.out.llr)
                                store(values, entry.out.llr + offset + first);
                        });
        if (hard)
            scatter(d_state.levels.data(),
                    [](const queued& entry, int first, floats values) HWY_ATTR {
                        if (entry.out.levels)
                            store_levels(values, entry.out.levels + first);
                    });
    }

    HWY_NOINLINE void write_sites()
    {
        float* values = d_state.means.data();
        for (int part = 0; part < 2; ++part) {
            for (int i = 0; i < d_shape.variables; ++i)
                store(part == 0
                          ? load(&d_state.loadings[i / Axes * lanes])
                          : load(&d_state.fields[i * lanes]) + load(&d_state.linear[i * lanes]),
                      values + i * lanes);
            scatter(values, [&](const queued& entry, int first, floats columns) HWY_ATTR {
                if (entry.out.sites)
                    store(columns, entry.out.sites + part * d_shape.stride + first);
            });
        }
    }

    //! Of a symbol's diagonal entry: the least loading, and the most that a prior may add.
    static constexpr float least_loading = 2e-6F;
    static constexpr float most_prior_loading = 100;

    floats d_half_noise;
    floats d_sharpness; //!< From a cost to a power of two.
    const quadratic_form& d_shape;
    ep_detector& d_state;
    int d_symbols;
    int d_plane; //!< From one bit's vectors to the next's.
    lane_factor<Axes> d_first;
    lane_factor<Axes> d_later;
    int d_count = 0;
    const queued* d_lanes[lanes];
    lane_rows d_grams;
    std::int32_t d_groups[lanes];
};

void propagate(const form_queue& queue, int rounds, ep_detector& state)
{
    const quadratic_form& shape = queue.entries().front().form;
    if (shape.axes == 2)
        lane_ep<2>(shape, state).run(queue.entries(), rounds);
    else
        lane_ep<1>(shape, state).run(queue.entries(), rounds);
}

} // namespace gr::taser::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::taser::detail
{

HWY_EXPORT(propagate);

ep_detector::ep_detector(int variables, const tuning& constants) : tuned(constants)
{
    // With room for a symbol that pads an odd count.
    const std::size_t size = round_up(variables + 2, max_lanes);
    for (buffer<float>* triangle : {&first_factor, &factor})
        *triangle = buffer<float>(size * (size + 2) / 2 * max_lanes);
    for (buffer<float>* row : {&first_loadings, &first_variances, &loadings, &variances, &floors,
                               &linear, &fields, &means, &levels})
        *row = buffer<float>(size * max_lanes);
    for (buffer<float>* planes : {&prior, &llr})
        *planes = buffer<float>(max_bits_per_axis * size * max_lanes);
    // A user with fewer bits than another leaves its later planes as they are.
    llr.fill(0);
}

void ep_detector::run(const form_queue& queue, int rounds)
{
    if (!queue.entries().empty())
        HWY_DYNAMIC_DISPATCH(propagate)(queue, rounds, *this);
}

} // namespace gr::taser::detail
#endif
