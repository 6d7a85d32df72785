// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/linear_array/linear_problem.h"
#include "kernel/problem/quadratic_form.h"

namespace gr::taser::detail
{

struct channel_scaling {
    float scale = 0;          //!< The linear terms must get it too.
    bool loses_users = false; //!< Rounding alone can flip the weakest user's symbols.
};

//! Rounds the form's Gram matrix.
channel_scaling quantise_channel(const quadratic_form& form, float alpha, linear_channel& channel);

void quantise_terms(const quadratic_form& form, float scale, std::int16_t* terms);

/*!
 * Writes the array's \p signs in the form's order, turned by the half or quarter turn that suits
 * the linear \p terms best. Turning all symbols alike changes nothing else in the form. In JED only
 * the pilot tells these turns apart, and a search cannot cross between them in a long block.
 */
void write_levels(const linear_channel& channel, const std::int16_t* terms,
                  const std::int8_t* signs, std::int8_t* levels);

} // namespace gr::taser::detail
