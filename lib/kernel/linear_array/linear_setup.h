// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/linear_array/linear_problem.h"
#include "kernel/problem/quadratic_form.h"

namespace gr::taser::detail
{

//! The form's variable that the array's variable \p index stands for.
constexpr int form_variable(int index, int variables, bool paired)
{
    return paired ? index / 2 + index % 2 * (variables / 2) : index;
}

struct channel_scaling {
    float scale = 0;          //!< The linear terms must get it too.
    bool loses_users = false; //!< Rounding alone can flip the weakest user's symbols.
};

//! Rounds the form's Gram matrix.
channel_scaling quantise_channel(const quadratic_form& form, float alpha, linear_channel& channel);

void quantise_terms(const quadratic_form& form, float scale, std::int16_t* terms);

} // namespace gr::taser::detail
