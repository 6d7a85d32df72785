// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "nr/receive/channel_sampler.h"

// What a channel's samples show before any basis is chosen, from how each cell is like the next.
namespace gr::taser::nr
{

//! Lowers the weight of the groups that are far rougher than the best, as under a burst.
void discount_bursts(channel_samples& samples);

//! Finds the mean delay that is left in the samples beside \p removed, and takes it out.
double remove_delay(channel_samples& samples, double removed);

} // namespace gr::taser::nr
