// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <string>

namespace gr::taser::detail
{

//! Throws std::invalid_argument if \p bytes exceed the machine's or the process's memory.
void require_memory(const std::string& what, double bytes, const std::string& fix);

} // namespace gr::taser::detail
