// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/modulator.h"
#include "ofdm/payload/packetizer.h"

#include <gnuradio/block.h>

#include <atomic>
#include <mutex>

namespace gr::taser::ofdm
{

//! A block whose output is whole frames, each with a "packet_len" tag, into buffers of any size.
class frame_writer : public gr::block
{
protected:
    frame_writer(const std::string& name, gr::io_signature::sptr inputs, waveform shape);

    //! Asks \p next_payload to fill its argument for each frame, until that returns false.
    template <typename NextPayload>
    int write(int room, gr_vector_void_star& outputs, NextPayload next_payload);

    std::size_t payload_bytes() const { return d_payload.size(); }
    bool in_mid_frame() const { return d_position < d_modulator.length(); }
    void drop_frame() { d_position = d_modulator.length(); }
    void rewind_frame() { d_position = 0; }

private:
    modulator d_modulator;
    std::vector<std::uint8_t> d_payload;
    std::size_t d_position;
};

//! A byte stream in, one frame out for each payload.
class stream_transmitter : public frame_writer
{
public:
    explicit stream_transmitter(waveform shape);

    bool start() override;
    bool stop() override;
    void forecast(int room, gr_vector_int& required) override;
    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

private:
    std::size_t d_filled = 0;
};

//! Packets in on a message port, and frames out without a pause.
class packet_transmitter : public frame_writer
{
public:
    packet_transmitter(waveform shape, std::uint32_t run, std::size_t queue_bytes,
                       bool end_with_input);

    //! False if the queue had no room. Throws std::invalid_argument for too long a packet.
    bool send(std::vector<std::uint8_t> packet);
    //! Ends the stream once the queue is empty.
    void finish() { d_finishing = true; }
    std::size_t queued() const;
    std::uint64_t dropped() const { return d_dropped; }

    bool start() override;
    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

private:
    void take(const pmt::pmt_t& message);
    void drop(const std::string& reason);
    bool next_payload(std::uint8_t* payload);

    const std::size_t d_queue_bytes;
    const bool d_end_with_input;
    mutable std::mutex d_mutex;
    packetizer d_packets;
    std::atomic<std::uint64_t> d_dropped{0};
    std::atomic<bool> d_finishing{false};
    bool d_closed = false; //!< The last frame was empty, and so told the receiver the final count.
};

} // namespace gr::taser::ofdm
