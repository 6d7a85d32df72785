// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

// How packets share a frame's payload. docs/packets.md gives the layout.
namespace gr::taser::ofdm
{

constexpr std::size_t max_packet_bytes = 65535;
constexpr std::size_t max_fragments = 255;
constexpr std::size_t header_bytes = 14;
constexpr std::size_t length_bytes = 2;
//! Room for one byte of a packet.
constexpr std::size_t min_payload_bytes = header_bytes + length_bytes + 1;

struct packet_header {
    bool file = false;          //!< The run's packets are the pieces of one file.
    std::uint32_t run = 0;      //!< Tells one start of a transmitter from another.
    std::uint32_t sequence = 0; //!< Of the first fragment's packet, or else of the next packet.
    std::size_t offset = 0;     //!< Of the first fragment within its packet.
};

//! The part of a packet that lies in one frame.
struct fragment {
    std::size_t packet_bytes;
    const std::uint8_t* data;
    std::size_t size;
};

struct frame_contents {
    packet_header header;
    std::vector<fragment> fragments; //!< Of consecutive packets.
};

//! Fills the whole payload. The fragments must fit, and only the last may end before its packet.
void write_contents(const frame_contents& contents, std::uint8_t* payload, std::size_t size);

//! Takes any bytes. Empty unless write_contents() could have written them.
std::optional<frame_contents> parse_contents(const std::uint8_t* payload, std::size_t size);

} // namespace gr::taser::ofdm
