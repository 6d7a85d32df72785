// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/payload/reassembler.h"

#include <gnuradio/block.h>

#include <mutex>

namespace gr::taser::ofdm
{

//! From the PDUs of the receiver's payloads to the PDUs that the users sent.
class packet_receiver : public gr::block
{
public:
    packet_receiver(std::size_t users, std::optional<std::size_t> only_user);

    std::vector<packet_counts> counts() const;

    bool start() override;
    bool stop() override;

private:
    void take(const pmt::pmt_t& message);
    void take_waiting();

    const std::optional<std::size_t> d_only_user;
    mutable std::mutex d_mutex;
    std::vector<reassembler> d_users;
    bool d_running = false;
    bool d_warned = false;
};

} // namespace gr::taser::ofdm
