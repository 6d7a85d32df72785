// SPDX-License-Identifier: GPL-3.0-or-later
#include "transmitters.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

#include <algorithm>
#include <utility>

namespace gr::taser::ofdm
{
namespace
{

const char* const packet_port = "packets";

std::vector<std::uint8_t> bytes_of(const pmt::pmt_t& message)
{
    const pmt::pmt_t body = pmt::is_pair(message) ? pmt::cdr(message) : message;
    if (pmt::is_u8vector(body))
        return pmt::u8vector_elements(body);
    if (!pmt::is_symbol(body))
        throw std::invalid_argument("a message holds no bytes: send a PDU of bytes, or a string");
    const std::string text = pmt::symbol_to_string(body);
    return {text.begin(), text.end()};
}

} // namespace

frame_writer::frame_writer(const std::string& name, gr::io_signature::sptr inputs, waveform shape)
    : gr::block(name, std::move(inputs), gr::io_signature::make(1, 1, sizeof(gr_complex))),
      d_modulator(std::move(shape)), d_payload(d_modulator.payload_bytes()),
      d_position(d_modulator.length())
{
    set_tag_propagation_policy(TPP_DONT);
}

template <typename NextPayload>
int frame_writer::write(int room, gr_vector_void_star& outputs, NextPayload next_payload)
{
    const std::size_t length = d_modulator.length();
    std::size_t written = 0;
    while (written < static_cast<std::size_t>(room)) {
        if (!in_mid_frame()) {
            if (!next_payload(d_payload.data()))
                break;
            d_modulator.load(d_payload.data());
            rewind_frame();
        }
        if (d_position == 0)
            add_item_tag(0, nitems_written(0) + written, pmt::mp("packet_len"),
                         pmt::from_long(static_cast<long>(length)));
        const std::size_t count = std::min(room - written, length - d_position);
        d_modulator.read(d_position, count, static_cast<gr_complex*>(outputs[0]) + written);
        d_position += count;
        written += count;
    }
    return static_cast<int>(written);
}

stream_transmitter::stream_transmitter(waveform shape)
    : frame_writer("ofdm_transmitter", gr::io_signature::make(1, 1, 1), std::move(shape))
{
}

// Both a second run and unlock() empty the buffers, so all users begin a frame together.
bool stream_transmitter::start()
{
    drop_frame();
    d_filled = 0;
    return true;
}

bool stream_transmitter::stop()
{
    if (d_filled > 0 && detail()->input(0)->done() && detail()->input(0)->items_available() == 0)
        d_logger->warn("the last {} bytes do not fill a payload of {} and were not sent; the "
                       "packet transmitter takes any length",
                       d_filled, payload_bytes());
    return true;
}

void stream_transmitter::forecast(int /*room*/, gr_vector_int& required)
{
    required[0] = in_mid_frame() ? 0 : 1;
}

int stream_transmitter::general_work(int room, gr_vector_int& available,
                                     gr_vector_const_void_star& inputs,
                                     gr_vector_void_star& outputs)
{
    const auto* in = static_cast<const std::uint8_t*>(inputs[0]);
    std::size_t taken = 0;
    const int written = write(room, outputs, [&](std::uint8_t* payload) {
        const std::size_t count = std::min(available[0] - taken, payload_bytes() - d_filled);
        std::copy_n(in + taken, count, payload + d_filled);
        taken += count;
        d_filled = (d_filled + count) % payload_bytes();
        return count > 0 && d_filled == 0;
    });
    consume_each(static_cast<int>(taken));
    return written;
}

packet_transmitter::packet_transmitter(waveform shape, std::uint32_t run, std::size_t queue_bytes,
                                       bool end_with_input)
    : frame_writer("ofdm_packet_transmitter", gr::io_signature::make(0, 0, 0), std::move(shape)),
      d_queue_bytes(queue_bytes), d_end_with_input(end_with_input),
      d_packets(payload_bytes(), run, false)
{
    message_port_register_in(pmt::mp(packet_port));
    set_msg_handler(pmt::mp(packet_port), [this](const pmt::pmt_t& message) { take(message); });
}

bool packet_transmitter::send(std::vector<std::uint8_t> packet)
{
    const std::lock_guard lock(d_mutex);
    const bool fits = d_packets.queued_bytes() + length_bytes + packet.size() <= d_queue_bytes;
    if (!fits && d_packets.queued() > 0 && packet.size() <= max_packet_bytes) {
        drop("the queue is full: send more slowly, or raise queue_bytes");
        return false;
    }
    d_packets.push(std::move(packet));
    return true;
}

void packet_transmitter::take(const pmt::pmt_t& message)
{
    try {
        send(bytes_of(message));
    } catch (const std::invalid_argument& error) {
        drop(error.what());
    }
}

void packet_transmitter::drop(const std::string& reason)
{
    const std::uint64_t count = ++d_dropped;
    const bool is_power_of_two = (count & (count - 1)) == 0;
    if (is_power_of_two)
        d_logger->warn("{} (packets dropped so far: {})", reason, count);
}

std::size_t packet_transmitter::queued() const
{
    const std::lock_guard lock(d_mutex);
    return d_packets.queued();
}

bool packet_transmitter::start()
{
    if (in_mid_frame())
        rewind_frame();
    d_closed = false;
    return true;
}

bool packet_transmitter::next_payload(std::uint8_t* payload)
{
    // Read first, since packets that came before the end may still wait at the port.
    const bool ending = d_finishing || (d_end_with_input && finished());
    while (ending && !empty_p(pmt::mp(packet_port)))
        take(delete_head_nowait(pmt::mp(packet_port)));
    const std::lock_guard lock(d_mutex);
    const bool empty = d_packets.queued() == 0;
    if (ending && empty && d_closed)
        return false;
    d_closed = empty;
    d_packets.pop(payload);
    return true;
}

int packet_transmitter::general_work(int room, gr_vector_int& /*available*/,
                                     gr_vector_const_void_star& /*inputs*/,
                                     gr_vector_void_star& outputs)
{
    const int written =
        write(room, outputs, [this](std::uint8_t* payload) { return next_payload(payload); });
    if (written > 0)
        return written;
    d_finishing = false;
    return WORK_DONE;
}

} // namespace gr::taser::ofdm
