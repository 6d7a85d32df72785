// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <string>

namespace gr::taser
{

//! The FPGA core that runs solver "fixed" or "fixed-lowrank" for a block.
struct device_options {
    //! "udp://host:port" for a board, or "sim" for its RTL under Verilator.
    std::string address = "sim";
    //! Compute the same bits in software if the device is absent, too small or dies.
    bool fallback = false;
    //! Seconds without an answer after which the device counts as dead.
    double timeout = 2.0;
};

} // namespace gr::taser
