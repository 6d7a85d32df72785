// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/lowrank/candidate.h"

// How far a point of a convex form can be trusted, short of searching.
namespace gr::taser::detail
{

//! Of a cost, in float.
inline float rounding_error(const quadratic_form& form)
{
    return 1e-6F * (form.corner + form.diagonal[0]);
}

//! The noise per real observation, if the sent point costs \p cost.
inline float noise_from(const quadratic_form& form, float cost)
{
    return std::max(cost, rounding_error(form)) / static_cast<float>(form.observations);
}

//! The summed odds against \p point of those one step away, at the likelihood exp(-form / noise).
float rival_odds(const quadratic_form& form, const candidate& point, float noise);

//! A wrong point shows itself by several cheap steps, where a right one seldom has more than one.
struct stopping_limits {
    float gap;       //!< In units of the noise. A cheaper step falls short by a share of it,
    float shortfall; //!< and those shares may add up to this.
};

//! Whether \p point lies near \p relaxed, and the steps from it are dear enough.
bool stands_out(const quadratic_form& form, const candidate& point, const per_variable& relaxed,
                const stopping_limits& limits, float noise);

} // namespace gr::taser::detail
