// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "buffer_sizes.h"
#include "kernel/support/checks.h"
#include "memory_limit.h"

#include <gnuradio/taser/detectors.h>
#include <gnuradio/taser/kernel.h>

#include <limits>

// What the MU-MIMO detector block accepts, and how much it takes in one call.
namespace gr::taser::detail
{

//! Of what comes once for each channel.
inline std::size_t channel_bytes(const mimo_detector::config& setup)
{
    const std::size_t columns = setup.users + (setup.noise_cov_port ? setup.antennas : 0);
    return sizeof(sample) * setup.antennas * columns;
}

inline void check(const mimo_detector::config& setup)
{
    const bool soft = setup.soft || setup.prior;
    validate(
        setup.options,
        {task_kind::mimo, setup.antennas, setup.users, {}, soft, true, setup.device.has_value()});
    require_range("subcarriers", setup.subcarriers, 1, std::numeric_limits<int>::max());
    require_range("vectors_per_channel", setup.vectors_per_channel, 1,
                  std::numeric_limits<int>::max());
    // One frame's channels arrive while the last vectors of the frame before are detected.
    require_memory("a frame of " + std::to_string(setup.subcarriers) + " channels",
                   2.0 * static_cast<double>(channel_bytes(setup)) * setup.subcarriers,
                   "use fewer subcarriers");
    if (setup.noise_cov.empty())
        return;
    if (setup.noise_cov_port)
        throw std::invalid_argument("noise_cov is given both as a matrix and as a port: drop one");
    if (setup.noise_cov.size() != static_cast<std::size_t>(setup.antennas) * setup.antennas)
        throw std::invalid_argument("noise_cov has " + std::to_string(setup.noise_cov.size()) +
                                    " entries: give [antennas][antennas]");
    validate_noise_cov(setup.noise_cov.data(), setup.antennas);
}

inline std::size_t batch_of(const mimo_detector::config& setup)
{
    // Each call drains a device's pipeline, so it needs more vectors to pay for that.
    return batch_size(channel_bytes(setup), setup.device ? 4 : setup.options.threads);
}

} // namespace gr::taser::detail
