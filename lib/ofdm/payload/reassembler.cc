// SPDX-License-Identifier: GPL-3.0-or-later
#include "reassembler.h"

#include <algorithm>
#include <utility>

namespace gr::taser::ofdm
{
namespace
{

constexpr std::size_t remembered_runs = 64;

//! Sequence numbers wrap around.
bool is_before(std::uint32_t a, std::uint32_t b)
{
    return a - b >= std::uint32_t{1} << 31;
}

} // namespace

packet_counts reassembler::counts(bool ended) const
{
    packet_counts result = d_counts;
    result.lost += ended && d_awaited_bytes ? 1 : 0;
    return result;
}

void reassembler::move_on(std::uint32_t packets)
{
    d_runs.front().next += packets;
    d_partial.clear();
    d_awaited_bytes.reset();
}

void reassembler::enter(const packet_header& header)
{
    const bool same_run = !d_runs.empty() && d_runs.front().run == header.run;
    const bool goes_back = same_run && is_before(header.sequence, d_runs.front().next);
    const bool replay = std::exchange(d_may_replay, false) && (goes_back || !same_run);
    if (!same_run || replay) {
        if (d_awaited_bytes) {
            ++d_counts.lost;
            move_on(1);
        }
        if (replay)
            d_runs.clear();
        const auto known = std::find_if(d_runs.begin(), d_runs.end(),
                                        [&](const place& at) { return at.run == header.run; });
        if (known != d_runs.end()) {
            std::rotate(d_runs.begin(), known, known + 1);
        } else {
            d_runs.push_front({header.run, header.sequence});
            d_runs.resize(std::min(d_runs.size(), remembered_runs));
            d_counts.lost += header.sequence;
        }
    }
    if (is_before(d_runs.front().next, header.sequence)) {
        d_counts.lost += header.sequence - d_runs.front().next;
        move_on(header.sequence - d_runs.front().next);
    }
}

bool reassembler::completes(const fragment& part, std::size_t offset)
{
    if (!d_awaited_bytes)
        d_awaited_bytes = part.packet_bytes;
    const bool fits = offset == d_partial.size() && part.packet_bytes == *d_awaited_bytes;
    if (fits)
        d_partial.insert(d_partial.end(), part.data, part.data + part.size);
    return fits && d_partial.size() == part.packet_bytes;
}

std::vector<reassembler::packet> reassembler::add(const std::uint8_t* payload, std::size_t size)
{
    std::vector<packet> packets;
    const std::optional<frame_contents> contents = parse_contents(payload, size);
    if (!contents) {
        ++d_counts.foreign;
        return packets;
    }
    const packet_header& header = contents->header;
    enter(header);
    for (std::uint32_t i = 0; i < contents->fragments.size(); ++i) {
        const fragment& part = contents->fragments[i];
        const std::size_t offset = i == 0 ? header.offset : 0;
        const bool is_last_part = offset + part.size == part.packet_bytes;
        if (header.sequence + i != d_runs.front().next) {
            d_counts.repeated += is_last_part ? 1 : 0;
        } else if (completes(part, offset)) {
            packets.push_back({header.file, header.run, header.sequence + i, std::move(d_partial)});
            ++d_counts.delivered;
            move_on(1);
        } else if (is_last_part) {
            ++d_counts.lost;
            move_on(1);
        }
    }
    return packets;
}

} // namespace gr::taser::ofdm
