// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "nr/coding/block_layout.h"

enum class check_rule { belief_propagation, offset_min_sum };

/*!
 * Whether a layered decoder in floats, with our decoder's order of rows, finds the message of the
 * first code block. \p llrs are planes, positive where they agree with what was sent.
 */
bool float_decoder_succeeds(const gr::taser::nr::block_layout& layout, const float* llrs,
                            check_rule rule, int iterations);
