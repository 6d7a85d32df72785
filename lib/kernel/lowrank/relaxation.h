// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/lowrank/candidate.h"

namespace gr::taser::detail
{

struct relaxation_pass {
    int steps;
    float length; //!< Of a step on the preconditioned form.
    float momentum;
};

/*!
 * The paper's preconditioned forward-backward loop, with momentum, on a factor L of rank one whose
 * column norms are bounded rather than fixed. That one row is a relaxed s.
 */
struct relaxation {
    //! Starts at \p from, or if that is null one step from zero.
    void start(const quadratic_form& form, const per_variable& inverse_scale, float length,
               const float* from);
    void advance(const quadratic_form& form, int steps, float momentum);

    //! The nearest point of the alphabet.
    void round(const quadratic_form& form, candidate& point) const;

    /*!
     * What search_tree::build() needs. The loadings are the bounds' multipliers times \p gain, plus
     * \p floor over the mean square of the levels.
     */
    void guide(const quadratic_form& form, float gain, float floor, float weight_of_loading,
               per_variable& loadings, per_variable& certainty) const;

    per_variable row;
    per_variable velocity;
    per_variable step;     //!< Over each variable's diagonal entry, which is the preconditioner.
    per_variable gradient; //!< Before the last step.
};

} // namespace gr::taser::detail
