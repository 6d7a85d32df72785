// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet_receiver.h"

#include <utility>

namespace gr::taser::ofdm
{
namespace
{

const char* const payload_port = "payloads";
const char* const packet_port = "packets";

std::optional<std::size_t> user_of(const pmt::pmt_t& message)
{
    if (!pmt::is_pdu(message) || !pmt::is_u8vector(pmt::cdr(message)))
        return {};
    const pmt::pmt_t user = pmt::dict_ref(pmt::car(message), pmt::mp("user"), pmt::PMT_NIL);
    return pmt::is_integer(user) ? std::optional<std::size_t>(pmt::to_long(user)) : std::nullopt;
}

} // namespace

packet_receiver::packet_receiver(std::size_t users, std::optional<std::size_t> only_user)
    : gr::block("ofdm_packet_receiver", gr::io_signature::make(0, 0, 0),
                gr::io_signature::make(0, 0, 0)),
      d_only_user(only_user), d_users(users)
{
    message_port_register_in(pmt::mp(payload_port));
    message_port_register_out(pmt::mp(packet_port));
    set_msg_handler(pmt::mp(payload_port), [this](const pmt::pmt_t& message) { take(message); });
    // The scheduler may see that the stream has ended before it sees the last payloads.
    set_msg_handler(pmt::mp("system"), [this](const pmt::pmt_t& message) {
        take_waiting();
        system_handler(message);
    });
}

void packet_receiver::take_waiting()
{
    while (!empty_p(pmt::mp(payload_port)))
        take(delete_head_nowait(pmt::mp(payload_port)));
}

void packet_receiver::take(const pmt::pmt_t& message)
{
    const std::lock_guard lock(d_mutex);
    const std::optional<std::size_t> user = user_of(message);
    if (!user || *user >= d_users.size()) {
        if (!std::exchange(d_warned, true))
            d_logger->warn("ignoring messages that are no payloads of this frame's users: connect "
                           "the packets port of an OFDM receiver with the same frame");
        return;
    }
    if (d_only_user && user != d_only_user)
        return;
    std::size_t size = 0;
    const std::uint8_t* payload = pmt::u8vector_elements(pmt::cdr(message), size);
    for (const reassembler::packet& packet : d_users[*user].add(payload, size)) {
        pmt::pmt_t meta = pmt::car(message);
        meta = pmt::dict_add(meta, pmt::mp("run"), pmt::from_uint64(packet.run));
        meta = pmt::dict_add(meta, pmt::mp("sequence"), pmt::from_uint64(packet.sequence));
        meta = pmt::dict_add(meta, pmt::mp("file"), pmt::from_bool(packet.file));
        message_port_pub(pmt::mp(packet_port),
                         pmt::cons(meta, pmt::init_u8vector(packet.data.size(), packet.data)));
    }
    if (d_users[*user].counts(false).foreign == 1 && !std::exchange(d_warned, true))
        d_logger->warn("user {} sends payloads that hold no packets of a version that this "
                       "receiver reads",
                       *user);
}

std::vector<packet_counts> packet_receiver::counts() const
{
    const std::lock_guard lock(d_mutex);
    std::vector<packet_counts> counts;
    counts.reserve(d_users.size());
    for (const reassembler& user : d_users)
        counts.push_back(user.counts(!d_running));
    return counts;
}

bool packet_receiver::start()
{
    const std::lock_guard lock(d_mutex);
    d_running = true;
    for (reassembler& user : d_users)
        user.allow_replay();
    return true;
}

bool packet_receiver::stop()
{
    take_waiting();
    const std::lock_guard lock(d_mutex);
    d_running = false;
    return true;
}

} // namespace gr::taser::ofdm
