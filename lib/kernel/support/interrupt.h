// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::taser::detail
{

/*!
 * Throws if the kernel call that this thread works for is to end early. Any loop that can run for
 * a tenth of a second calls it. It costs one look at the clock.
 */
void check_interrupt();

//! One depth of a search with so many paths takes far longer than that look.
constexpr int many_paths = 256;

} // namespace gr::taser::detail
