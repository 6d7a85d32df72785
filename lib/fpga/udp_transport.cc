// SPDX-License-Identifier: GPL-3.0-or-later
#include "fpga/transport.h"

#include <netdb.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <charconv>
#include <cmath>
#include <string_view>
#include <system_error>

namespace gr::taser::detail
{
namespace
{

struct endpoint {
    std::string host;
    std::string port;
};

endpoint parse(const std::string& address)
{
    constexpr std::string_view scheme = "udp://";
    const std::size_t colon = address.rfind(':');
    if (address.compare(0, scheme.size(), scheme) == 0 && colon > scheme.size()) {
        endpoint parts{address.substr(scheme.size(), colon - scheme.size()),
                       address.substr(colon + 1)};
        if (parts.host.size() > 2 && parts.host.front() == '[' && parts.host.back() == ']')
            parts.host = parts.host.substr(1, parts.host.size() - 2);
        std::uint16_t port = 0;
        const char* end = parts.port.data() + parts.port.size();
        if (std::from_chars(parts.port.data(), end, port).ptr == end && port != 0)
            return parts;
    }
    throw std::invalid_argument("device is '" + address +
                                "': use 'sim', or 'udp://host:port' with a port from 1 to 65535");
}

int connect_to(const endpoint& peer)
{
    addrinfo hints{};
    hints.ai_socktype = SOCK_DGRAM;
    hints.ai_flags = AI_NUMERICSERV;
    addrinfo* found = nullptr;
    if (const int code = getaddrinfo(peer.host.c_str(), peer.port.c_str(), &hints, &found))
        throw device_error(std::string("cannot be found (") + gai_strerror(code) +
                           "): check the host name");
    const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(found, freeaddrinfo);

    // UDP gives no sign of which address is served, and boards speak IPv4.
    const addrinfo* chosen = found;
    for (const addrinfo* other = found; other && chosen->ai_family != AF_INET;
         other = other->ai_next)
        if (other->ai_family == AF_INET)
            chosen = other;

    const int handle = socket(chosen->ai_family, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (handle >= 0 && connect(handle, chosen->ai_addr, chosen->ai_addrlen) == 0)
        return handle;
    const std::string cause = std::generic_category().message(errno);
    if (handle >= 0)
        close(handle);
    throw device_error("cannot be reached (" + cause + "): check this host's network settings");
}

// Errors on the socket count as losses: a device that restarts refuses datagrams for a while.
class udp_transport final : public transport
{
public:
    explicit udp_transport(const endpoint& peer) : d_socket(connect_to(peer)) {}
    ~udp_transport() override { close(d_socket); }
    udp_transport(const udp_transport&) = delete;
    udp_transport& operator=(const udp_transport&) = delete;

    void send(const std::vector<datagram>& packets) override
    {
        for (std::size_t first = 0; first < packets.size();) {
            const std::size_t count = std::min(most_in_a_call, packets.size() - first);
            for (std::size_t i = 0; i < count; ++i)
                aim(i, const_cast<std::uint8_t*>(packets[first + i].data()),
                    packets[first + i].size());
            first += std::max(sendmmsg(d_socket, d_messages.data(), count, 0), 1);
        }
    }

    std::vector<datagram> receive(seconds deadline) override
    {
        for (std::size_t i = 0; i < most_in_a_call; ++i)
            aim(i, d_space[i].data(), d_space[i].size());
        std::vector<datagram> packets;
        do {
            // Waiting comes first, because replies seldom lie ready just after a send.
            const double left = (deadline - now()).count();
            pollfd readable{d_socket, POLLIN, 0};
            if (left > 0)
                poll(&readable, 1, static_cast<int>(std::ceil(left * 1000)));
            const int count = recvmmsg(d_socket, d_messages.data(), most_in_a_call, 0, nullptr);
            for (int i = 0; i < count; ++i)
                packets.emplace_back(d_space[i].data(), d_space[i].data() + d_messages[i].msg_len);
        } while (packets.empty() && now() < deadline);
        return packets;
    }

    seconds now() const override { return std::chrono::steady_clock::now().time_since_epoch(); }

private:
    static constexpr std::size_t most_in_a_call = 32;
    static constexpr std::size_t more_than_a_frame = 2048;

    void aim(std::size_t message, std::uint8_t* bytes, std::size_t size)
    {
        d_parts[message] = {bytes, size};
        d_messages[message].msg_hdr.msg_iov = &d_parts[message];
        d_messages[message].msg_hdr.msg_iovlen = 1;
    }

    int d_socket;
    std::array<mmsghdr, most_in_a_call> d_messages{};
    std::array<iovec, most_in_a_call> d_parts{};
    std::array<std::array<std::uint8_t, more_than_a_frame>, most_in_a_call> d_space{};
};

} // namespace

std::unique_ptr<transport> open_udp(const std::string& address)
{
    return std::make_unique<udp_transport>(parse(address));
}

} // namespace gr::taser::detail
