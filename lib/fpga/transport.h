// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fpga/core_kind.h"

#include <chrono>
#include <cstdint>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

namespace gr::taser::detail
{

//! The text continues "device 'address' ", and ends with the fix.
struct device_error : std::runtime_error {
    using std::runtime_error::runtime_error;
};

using datagram = std::vector<std::uint8_t>;
using seconds = std::chrono::duration<double>;

//! Carries datagrams to a device and back. It may lose, repeat or reorder them.
class transport
{
public:
    virtual ~transport() = default;

    virtual void send(const std::vector<datagram>& packets) = 0;
    //! What has come, as soon as anything has. Empty if nothing has by \p deadline.
    virtual std::vector<datagram> receive(seconds deadline) = 0;
    //! The device's time, which for a simulated one is not the wall's.
    virtual seconds now() const = 0;
};

//! \p address is "udp://host:port". A malformed one throws std::invalid_argument.
std::unique_ptr<transport> open_udp(const std::string& address);

//! The smallest simulated core that takes \p variables, or else the largest.
std::unique_ptr<transport> open_simulator(core_kind core, int variables);

} // namespace gr::taser::detail
