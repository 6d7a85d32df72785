// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::taser::detail
{

//! A value in (-1, 1) for each variable, vector-aligned: a random start that is always the same.
const float* noise_table();

} // namespace gr::taser::detail
