// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/lowrank/channel_study.h"
#include "kernel/lowrank/path_list.h"
#include "kernel/realtime/ep_detector.h"

namespace gr::taser::detail
{

//! LLRs by expectation propagation, corrected by a list of the likeliest points where that helps.
class soft_output
{
public:
    soft_output(int variables, const tuning& tuned);

    /*!
     * Has written what \p out asks for by the time that finish() returns.
     * \p effort is the most paths that a list may keep.
     */
    void add(const quadratic_form& form, int effort, const answer& out);
    void finish();

private:
    //! When propagation's LLRs stand as they are.
    enum class trust { always, if_fitting, if_sure_and_fitting, never };

    trust rule_for(const quadratic_form& form);
    bool needs_list(const quadratic_form& form, trust rule, const answer& propagated) const;
    //! Whether a point that costs \p nats fits worse than the sent one plausibly does.
    bool exceeds_noise(const quadratic_form& form, float nats) const;
    int make_list(const quadratic_form& form, const answer& out);
    void correct_by_list(const quadratic_form& form, const answer& out);

    const tuning& d_tuned;
    int d_variables;
    int d_effort = 0;
    form_queue d_queue;
    ep_detector d_propagation;
    buffer<std::int8_t> d_levels; //!< Propagation's, for each form in the queue.
    buffer<float> d_sites;
    std::vector<trust> d_rules;
    sorted_tree d_trees[2]; //!< The one that a channel's vectors share, and a guided one.
    path_list d_lists[2];
    channel_study d_channel;
    float d_blurring_noise = 0; //!< Of that channel: see rule_for().
};

} // namespace gr::taser::detail
