// SPDX-License-Identifier: GPL-3.0-or-later
#include "packetizer.h"

#include <algorithm>
#include <stdexcept>
#include <string>
#include <utility>

namespace gr::taser::ofdm
{

packetizer::packetizer(std::size_t payload_bytes, std::uint32_t run, bool file)
    : d_payload_bytes(payload_bytes), d_header{file, run}
{
    if (payload_bytes < min_payload_bytes)
        throw std::invalid_argument("a frame's payload of " + std::to_string(payload_bytes) +
                                    " bytes is too small for packets, which need " +
                                    std::to_string(min_payload_bytes) + ": use more symbols");
}

void packetizer::push(std::vector<std::uint8_t> packet)
{
    if (packet.size() > max_packet_bytes)
        throw std::invalid_argument("a packet of " + std::to_string(packet.size()) +
                                    " bytes is over the limit of " +
                                    std::to_string(max_packet_bytes) + ": split it");
    d_bytes += length_bytes + packet.size();
    d_queue.push_back(std::move(packet));
}

void packetizer::pop(std::uint8_t* payload)
{
    frame_contents contents{d_header, {}};
    std::size_t room = d_payload_bytes - header_bytes;
    std::size_t finished = 0;
    for (const std::vector<std::uint8_t>& packet : d_queue) {
        if (room <= length_bytes || finished == max_fragments)
            break;
        const std::size_t size = std::min(packet.size() - d_header.offset, room - length_bytes);
        contents.fragments.push_back({packet.size(), packet.data() + d_header.offset, size});
        room -= length_bytes + size;
        d_header.offset += size;
        if (d_header.offset == packet.size()) {
            d_header.offset = 0;
            ++finished;
        }
    }
    write_contents(contents, payload, d_payload_bytes);
    for (; finished > 0; --finished, ++d_header.sequence) {
        d_bytes -= length_bytes + d_queue.front().size();
        d_queue.pop_front();
    }
}

} // namespace gr::taser::ofdm
