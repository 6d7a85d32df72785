// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/taser/settings.h>

#include <stdexcept>
#include <string>

// What the kernels and the blocks share to word their refusals.
namespace gr::taser::detail
{

inline void require_range(const std::string& what, long value, long lowest, long highest)
{
    if (value < lowest || value > highest)
        throw std::invalid_argument(what + " is " + std::to_string(value) + ": the limit is " +
                                    std::to_string(lowest) + " to " + std::to_string(highest));
}

} // namespace gr::taser::detail
