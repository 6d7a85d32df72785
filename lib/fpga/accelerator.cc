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

void accelerator::connect(int variables, solver_kind solver)
{
    const core_kind core =
        solver == solver_kind::fixed ? core_kind::papers_array : core_kind::linear_array;
    try_device([&] {
        const std::string& address = d_options.address;
        d_link = std::make_unique<device_link>(
            address == "sim" ? open_simulator(core, variables) : open_udp(address), core, variables,
            seconds(d_options.timeout), d_retransmissions);
    });
}

void accelerator::solve(const fixed_problem* problems, std::size_t count, int iterations,
                        std::int8_t* signs)
{
    const auto on_device = [&] {
        d_link->add(jobs_for(problems, count, iterations, signs));
        d_link->finish();
    };
    if (d_using_fallback || !try_device(on_device))
        solve_in_software(problems, count, iterations, signs);
}

void accelerator::start(const std::shared_ptr<linear_group>& group)
{
    d_started.push_back(group);
    if (!d_using_fallback)
        try_device([&] { d_link->add(jobs_for(*group)); });
}

void accelerator::finish()
{
    const auto groups = std::exchange(d_started, {});
    if (d_using_fallback || !try_device([&] { d_link->finish(); }))
        for (const auto& group : groups)
            d_linear_software.solve(*group);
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
