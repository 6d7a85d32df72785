// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fpga/sim/simulated_device.h"
#include "kernel/algorithm1/fixed_problem.h"

#include <algorithm>

// docs/fpga-protocol.md once more, apart from the host's code and able to break every rule.
namespace gr::taser::test
{

using datagram = detail::simulated_device::datagram;
using words = std::vector<std::uint16_t>;

enum request_type { hello = 1, channel = 2, solve = 3 };
enum reply_status { done, malformed, other_version, too_large, no_channel };

inline std::uint16_t checksum(const datagram& bytes)
{
    std::uint16_t crc = 0xFFFF;
    for (const std::uint8_t byte : bytes)
        for (int bit = 7; bit >= 0; --bit)
            crc = (crc << 1) ^ (((crc >> 15) ^ (byte >> bit)) & 1 ? 0x1021 : 0);
    return crc;
}

inline datagram seal(words packet)
{
    packet.resize(packet.size() | 1);
    datagram bytes;
    const auto append = [&](std::uint16_t word) {
        bytes.push_back(word >> 8);
        bytes.push_back(word & 0xFF);
    };
    std::for_each(packet.begin(), packet.end(), append);
    append(checksum(bytes));
    return bytes;
}

inline words request(int type, int id, int tag, int variables, int argument, const words& payload)
{
    words packet;
    for (const int word : {0x5453, 0x100 + type, 0xABCD, id, 0x1234, tag, variables,
                           static_cast<int>(payload.size()), argument})
        packet.push_back(word);
    packet.insert(packet.end(), payload.begin(), payload.end());
    return packet;
}

inline std::vector<words> channel_requests(const detail::fixed_problem& problem, int tag,
                                           int piece = 726)
{
    words all;
    for (int j = 0; j < problem.variables; ++j) {
        all.push_back(problem.scale[j]);
        for (int k = 0; k <= j; ++k)
            all.push_back(problem.coupling[j * problem.variables + k]);
    }
    std::vector<words> requests;
    for (int first = 0, size = static_cast<int>(all.size()); first < size; first += piece)
        requests.push_back(
            request(channel, 0, tag, problem.variables, first,
                    {all.begin() + first, all.begin() + std::min(size, first + piece)}));
    return requests;
}

inline words solve_request(const detail::fixed_problem& problem, int id, int tag, int iterations)
{
    words payload{problem.step, static_cast<std::uint16_t>(problem.last_scale)};
    payload.insert(payload.end(), problem.last_row.begin(), problem.last_row.end());
    return request(solve, id, tag, problem.variables, iterations, payload);
}

struct reply {
    int word(int index) const { return bytes.at(2 * index) << 8 | bytes.at(2 * index + 1); }
    int type() const { return word(1) & 0x7F; }
    int id() const { return word(3); }
    int status() const { return word(4); }
    bool negative(int variable) const { return (word(7 + variable / 16) >> variable % 16) & 1; }

    datagram bytes;
};

} // namespace gr::taser::test
