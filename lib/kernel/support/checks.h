// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/taser/settings.h>

#include <string>

// What the kernels share to word their refusals.
namespace gr::taser::detail
{

std::string name_of(modulation_kind modulation);
std::string name_of(solver_kind solver);

void require_range(const std::string& what, long value, long lowest, long highest);

//! Checks the limits for \p symbols unknown symbols, which the message calls \p what.
void require_size(int antennas, int symbols, const std::string& what, modulation_kind modulation);

} // namespace gr::taser::detail
