// SPDX-License-Identifier: GPL-3.0-or-later
#include "verilated_device.h"

#include "verilated_models.h"

#include <stdexcept>
#include <string>

namespace gr::taser::detail
{

std::vector<int> simulated_sizes(core_kind core)
{
    std::vector<int> sizes;
#define TASER_LIST_IF(kind, built)                                                                 \
    if (core == core_kind::kind)                                                                   \
        sizes.push_back(built);
    TASER_EACH_MODEL(TASER_LIST_IF)
    return sizes;
}

std::unique_ptr<simulated_device> make_simulated_device(core_kind core, int size)
{
#define TASER_MAKE_IF(kind, built)                                                                 \
    if (core == core_kind::kind && size == (built))                                                \
        return std::make_unique<verilated_device<V##kind##built, core_kind::kind>>(size);
    TASER_EACH_MODEL(TASER_MAKE_IF)

    std::string choices;
    for (const int built : simulated_sizes(core))
        choices += " " + std::to_string(built);
    throw std::invalid_argument(
        "no such core of size " + std::to_string(size) + " was built: use one of" + choices +
        ", or add it to CMake's " +
        (core == core_kind::papers_array ? "TASER_FPGA_SIM_SIZES" : "TASER_FPGA_SIM_LANES"));
}

} // namespace gr::taser::detail
