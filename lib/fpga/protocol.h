// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fpga/transport.h"

#include <optional>

// The packets of docs/fpga-protocol.md.
namespace gr::taser::detail::protocol
{

constexpr std::size_t max_datagram = 1472;
constexpr std::size_t most_payload_words = 726;
constexpr std::size_t most_problems_in_a_request = 32;

using words = std::vector<std::int16_t>;

enum class request_type : std::uint8_t { hello = 1, channel = 2, solve = 3 };
enum class reply_status : std::uint16_t { ok, malformed, other_version, too_large, no_channel };

constexpr int version_of(core_kind core)
{
    return core == core_kind::papers_array ? 1 : 2;
}

//! Of a reply in another version, only the first four fields are read.
struct reply {
    int version = 0;
    request_type type = request_type::hello;
    std::uint32_t id = 0;
    reply_status status = reply_status::ok;
    std::optional<core_kind> core; //!< Empty for one that this module does not know.
    std::size_t most_variables = 0;
    std::size_t buffer_bytes = 0;
    std::size_t problems = 0;
    std::vector<std::uint16_t> sign_words;

    //! Writes [problems][variables] signs. There may be no more variables than the device's most.
    void write_signs(std::size_t variables, std::int8_t* signs) const;
};

//! What a request says beside its type and payload.
struct heading {
    core_kind core;
    std::uint32_t tag = 0;
    std::size_t variables = 0;
};

// These are complete only after seal().
datagram hello(core_kind core);
std::vector<datagram> channel(const heading& about, const words& whole);
datagram solve(const heading& about, int iterations, const words& payload);
//! Fills in the id and appends the checksum.
void seal(datagram& request, std::uint32_t id);

//! Empty unless \p bytes are a reply to a host that speaks to \p core.
std::optional<reply> parse_reply(const datagram& bytes, core_kind core);

} // namespace gr::taser::detail::protocol
