// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "packet_header.h"

#include <deque>

namespace gr::taser::ofdm
{

//! One user's queue of packets, cut into frames' payloads.
class packetizer
{
public:
    packetizer(std::size_t payload_bytes, std::uint32_t run, bool file);

    std::size_t payload_bytes() const { return d_payload_bytes; }
    std::size_t queued() const { return d_queue.size(); }
    //! What is still to be sent, each packet's length field included.
    std::size_t queued_bytes() const { return d_bytes - d_header.offset; }

    //! Throws std::invalid_argument for more than max_packet_bytes.
    void push(std::vector<std::uint8_t> packet);
    //! Writes the next payload. From an empty queue it tells only how many packets have gone.
    void pop(std::uint8_t* payload);

private:
    std::size_t d_payload_bytes;
    packet_header d_header;
    std::deque<std::vector<std::uint8_t>> d_queue;
    std::size_t d_bytes = 0;
};

} // namespace gr::taser::ofdm
