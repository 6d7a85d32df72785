// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fpga/transport.h"
#include "kernel/algorithm1/fixed_problem.h"

#include <optional>

// The packets of docs/fpga-protocol.md.
namespace gr::taser::detail::protocol
{

constexpr int version = 1;
constexpr std::size_t max_datagram = 1472;

enum class request_type : std::uint8_t { hello = 1, channel = 2, solve = 3 };
enum class reply_status : std::uint16_t { ok, malformed, other_version, too_large, no_channel };

//! Of a reply in another version, only the first four fields are read.
struct reply {
    int version = 0;
    request_type type = request_type::hello;
    std::uint32_t id = 0;
    reply_status status = reply_status::ok;
    int array_size = 0;
    std::size_t buffer_bytes = 0;
    std::vector<bool> negative; //!< For each of the array's variables.
};

// These are complete only after seal().
datagram hello();
std::vector<datagram> channel(std::uint32_t tag, const fixed_problem& problem);
datagram solve(std::uint32_t tag, const fixed_problem& problem, int iterations);
//! Fills in the id and appends the checksum.
void seal(datagram& request, std::uint32_t id);

//! Empty unless \p bytes are a reply.
std::optional<reply> parse_reply(const datagram& bytes);

} // namespace gr::taser::detail::protocol
