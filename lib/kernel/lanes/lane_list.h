// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/realtime/propagation.h"

namespace gr::taser::detail
{

constexpr int most_listed_symbols = 8;

/*!
 * Corrects the answers that \p method has just written by a list of the 16 likeliest points, for up
 * to most_listed_symbols complex symbols. This is soft_output's first list with a form in each
 * vector lane, where that has a path. It sets a lane of \p unsolved where a wider list is needed.
 */
void correct_by_lane_list(lane_problem& problem, const propagation& method,
                          per_lane<float>& unsolved);

} // namespace gr::taser::detail
