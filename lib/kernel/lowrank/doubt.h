// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/lowrank/candidate.h"

// How far a point of a convex form can be trusted, short of searching.
namespace gr::taser::detail
{

//! The summed odds against \p point of those one step away, at the likelihood exp(-form / noise).
float rival_odds(const quadratic_form& form, const candidate& point, float noise);

//! Whether \p point is the rounding of \p relaxed, and every step from it costs \p gap or more.
bool stands_out(const quadratic_form& form, const candidate& point, const per_variable& relaxed,
                float gap);

/*!
 * Whether the channel is large and its columns are as unrelated as independent random ones. Only
 * then is a better point that differs in several variables at once negligibly rare.
 */
bool richly_scattered(const quadratic_form& form, const per_variable& inverse_scale);

} // namespace gr::taser::detail
