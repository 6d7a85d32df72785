// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::taser::detail
{

//! Replaces values of at most 0 by their exponentials, to float's precision.
void exponentiate(float* values, int count);

} // namespace gr::taser::detail
