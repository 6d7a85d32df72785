// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/lowrank/beam_search.h"
#include "kernel/lowrank/relaxation.h"

namespace gr::taser::detail
{

//! Finds the point of least cost: relaxation, rounding, then tree searches of growing width.
class ml_search
{
public:
    struct relaxation_pass {
        int steps;
        float momentum;
        int patience; //!< Of the tabu search that follows.
    };

    explicit ml_search(int variables) : d_tree(variables), d_variables(variables) {}

    //! \p effort is the most paths that a search may keep, and the most steps of a relaxation.
    void run(const quadratic_form& form, int effort, std::optional<float> alpha);
    const candidate& best() const { return d_best; }
    //! Whether the last search had to drop paths that might have led to a better point.
    bool gave_up() const { return d_gave_up; }

    //! After run(): whether no search was needed, and every step away costs \p gap or more.
    bool stands_alone(const quadratic_form& form, float gap) const;

    /*!
     * After run() on a convex form: lists in beam() the points that cost at most \p reach more
     * than the best. Returns false if there is no tree to search.
     */
    bool list_rivals(const quadratic_form& form, float reach);
    const search_tree& tree() const { return d_tree; }
    beam_search& beam() { return d_beam; }

private:
    void study_channel(const quadratic_form& form);
    bool needs_search(const quadratic_form& form) const;
    void relax(const quadratic_form& form, const relaxation_pass& pass, candidate& point);
    bool consider_rival(const quadratic_form& form);
    void try_turns(const quadratic_form& form);
    float noise_estimate(const quadratic_form& form) const;
    bool centre_tree(const quadratic_form& form);
    void descend(const quadratic_form& form, float slack, float margin);
    void search_ever_wider(const quadratic_form& form);

    //! What depends on gram alone, kept for the next vector of the same channel.
    struct {
        per_variable inverse_scale;
        std::uint64_t generation = 0;
        float norm = 0;
        bool richly_scattered = false;
        relaxation_pass first_pass{};
    } d_channel;

    relaxation d_relaxation;
    candidate d_best;
    candidate d_rival;
    search_tree d_tree;
    beam_search d_beam;
    int d_variables;
    int d_effort = 0;
    int d_width = 0;
    bool d_gave_up = false;
    bool d_needed_search = false;
    bool d_tree_is_current = false;
};

} // namespace gr::taser::detail
