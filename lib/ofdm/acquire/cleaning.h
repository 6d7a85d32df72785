// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/layout.h"

#include <vector>

namespace gr::taser::ofdm
{

/*!
 * Copies one antenna's samples without their DC offset, and returns the power that is left. NaN,
 * Inf and spikes become zero, and \p blanked lists where. No symbol of \p carriers carriers has a
 * peak that would count as a spike.
 */
float clean(const sample* in, extent count, extent carriers, sample* out,
            std::vector<extent>& blanked);

} // namespace gr::taser::ofdm
