// SPDX-License-Identifier: GPL-3.0-or-later
#include "fpga/accelerator.h"

#include "fpga/device_link.h"
#include "kernel/algorithm1/lane_batch.h"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace gr::taser::detail
{

accelerator::accelerator(device_options options, warning_sink warn)
    : d_options(std::move(options)), d_warn(std::move(warn))
{
    if (!(d_options.timeout > 0 && d_options.timeout <= 3600))
        throw std::invalid_argument("timeout is " + std::to_string(d_options.timeout) +
                                    ": give seconds, above 0 and at most 3600");
}

accelerator::~accelerator() = default;

void accelerator::connect(int variables)
{
    try_device([&] {
        const std::string& address = d_options.address;
        d_link = std::make_unique<device_link>(
            address == "sim" ? open_simulator(variables) : open_udp(address), variables,
            seconds(d_options.timeout), d_retransmissions);
    });
}

void accelerator::solve(const fixed_problem* problems, std::size_t count, int iterations,
                        std::int8_t* signs)
{
    if (d_using_fallback || !try_device([&] { d_link->solve(problems, count, iterations, signs); }))
        solve_in_software(problems, count, iterations, signs);
}

bool accelerator::try_device(const std::function<void()>& use)
{
    try {
        use();
        return true;
    } catch (const device_error& failure) {
        const std::string cause = "device '" + d_options.address + "' " + failure.what();
        if (!d_options.fallback)
            throw device_error(cause + ", or set fallback to compute in software");
        d_warn(cause + ". From here on the same bits are computed in software.");
    }
    d_link.reset();
    d_using_fallback = true;
    return false;
}

void accelerator::solve_in_software(const fixed_problem* problems, std::size_t count,
                                    int iterations, std::int8_t* signs)
{
    for (std::size_t first = 0; first < count; first += d_software->lanes) {
        const int variables = problems[first].variables;
        if (!d_software)
            d_software = std::make_unique<lane_batch<std::int32_t>>(variables);
        const int lanes = static_cast<int>(std::min<std::size_t>(d_software->lanes, count - first));
        for (int lane = 0; lane < lanes; ++lane)
            d_software->load(lane, problems[first + lane]);
        d_software->run(iterations);
        for (int lane = 0; lane < lanes; ++lane)
            for (int j = 0; j < variables; ++j)
                *signs++ = d_software->last(lane, j) < 0 ? -1 : 1;
    }
}

} // namespace gr::taser::detail
