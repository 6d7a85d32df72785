// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "packet_header.h"

#include <deque>

namespace gr::taser::ofdm
{

struct packet_counts {
    std::uint64_t delivered = 0;
    std::uint64_t lost = 0;
    std::uint64_t repeated = 0; //!< Packets that came again, or after they had counted as lost.
    std::uint64_t foreign = 0;  //!< Payloads without a header of this version.
};

//! From one user's intact payloads to its packets, each whole, once and in order.
class reassembler
{
public:
    struct packet {
        bool file;
        std::uint32_t run;
        std::uint32_t sequence;
        std::vector<std::uint8_t> data;
    };

    //! Takes any bytes, and returns the packets that they complete.
    std::vector<packet> add(const std::uint8_t* payload, std::size_t size);

    //! With \p ended, a packet of which only a part has come counts as lost.
    packet_counts counts(bool ended) const;

    //! If the next payload is one that came before, its run is taken from the start again.
    void allow_replay() { d_may_replay = true; }

private:
    struct place {
        std::uint32_t run;
        std::uint32_t next; //!< The first packet that is neither delivered nor counted as lost.
    };

    void enter(const packet_header& header);
    void move_on(std::uint32_t packets);
    bool completes(const fragment& part, std::size_t offset);

    std::deque<place> d_runs; //!< The latest few, the current one first.
    std::vector<std::uint8_t> d_partial;
    std::optional<std::size_t> d_awaited_bytes; //!< Set once any part of the next packet has come.
    bool d_may_replay = false;
    packet_counts d_counts;
};

} // namespace gr::taser::ofdm
