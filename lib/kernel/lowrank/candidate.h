// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/problem/quadratic_form.h"

namespace gr::taser::detail
{

//! A point s of the alphabet. Both arrays are zero in the padding.
struct candidate {
    per_variable levels;
    per_variable gradient; //!< gram s + linear, which is half the form's gradient.
};

//! Sets the gradient from the levels.
void evaluate(const quadratic_form& form, candidate& point);

//! The form's value, to within the rounding error of its corner.
float cost_of(const quadratic_form& form, const candidate& point);

//! Copies \p rival over \p best if it costs less, and says whether it did.
bool keep_better(const quadratic_form& form, const candidate& rival, candidate& best);

/*!
 * Takes the best step of one variable to a neighbouring level, even uphill, barring recent ones,
 * until \p patience steps in a row have found nothing better. Leaves the best point in \p best.
 */
void tabu_search(const quadratic_form& form, int patience, candidate& best);

} // namespace gr::taser::detail
