// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/lowrank/beam_search.h"
#include "kernel/lowrank/channel_study.h"
#include "kernel/lowrank/guided_search.h"
#include "kernel/lowrank/relaxation.h"
#include "kernel/lowrank/stopping_test.h"

namespace gr::taser::detail
{

//! Finds the point of least cost: relaxation, rounding, then tree searches of growing width.
class ml_search
{
public:
    ml_search(int variables, const tuning& tuned)
        : d_tuned(tuned), d_tree(variables), d_variables(variables)
    {
    }

    /*!
     * \p effort is the most paths that a search may keep, and the most steps of a relaxation.
     * Returns the relaxation with which the channel's vectors start.
     */
    const relaxation_pass& prepare(const quadratic_form& form, const channel_study& channel,
                                   int effort, std::optional<float> alpha);

    //! After prepare(): within which a point needs no search.
    const stopping_limits& limits() const { return d_limits; }

    //! \p relaxed is the result of that relaxation, or null if it is still to be done.
    void run(const quadratic_form& form, const channel_study& channel, const float* relaxed,
             const answer& out);

private:
    bool consider_rival(const quadratic_form& form);
    void try_turns(const quadratic_form& form);
    float noise_estimate(const quadratic_form& form) const;
    bool ml_probably_errs(const quadratic_form& form) const;
    int widest_beam() const;
    bool centre_tree(const quadratic_form& form);
    bool descend(const quadratic_form& form, int width);
    void search_ever_wider(const quadratic_form& form);
    void search_guided(const quadratic_form& form);
    bool may_hide_exact_fit(const quadratic_form& form, const channel_study& channel) const;

    const tuning& d_tuned;
    relaxation_pass d_first_pass{};
    std::uint64_t d_generation = 0; //!< Of the gram whose norm is known.
    float d_norm = 0;
    stopping_limits d_limits{};
    relaxation d_relaxation;
    candidate d_best;
    candidate d_rival;
    search_tree d_tree;
    beam_search d_beam;
    std::optional<guided_search> d_guided;
    int d_variables;
    int d_effort = 0;
    bool d_richly_scattered = false;
    bool d_gave_up = false;
    bool d_kept_exact_fit = false; //!< Whether the last search would have found one.
    bool d_tree_is_current = false;
};

} // namespace gr::taser::detail
