// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/decode/frame_report.h"
#include "ofdm/layout.h"

#include <gnuradio/basic_block.h>

#include <mutex>

namespace gr::taser::ofdm
{

//! Sums over the frames in which a user was heard.
struct user_totals {
    std::uint64_t frames = 0;
    std::uint64_t packets = 0;
    double snr = 0;
    double evm_squared = 0;
    double carrier_offset = 0;
};

//! A block's messages, statistics and displays: all that it says once a frame.
class reporter
{
public:
    enum display : std::uint8_t { snr, error_rate, gain, displays };

    //! Gives \p block its message ports.
    reporter(gr::basic_block& block, const layout& format, bool frequency_order);

    //! The floats in one item of a display.
    static extent width(const layout& format, display which);

    //! \p tags holds the frame's "frame" and "rx_time".
    void publish(const frame_report& report, const pmt::pmt_t& tags);
    void write(display which, const frame_report& report, float* out) const;
    //! Any thread may call this.
    std::vector<user_totals> totals() const;

private:
    gr::basic_block& d_block;
    const layout& d_format;
    std::vector<extent> d_gain_order;
    std::uint64_t d_frames = 0;
    std::vector<float> d_error_rate;
    mutable std::mutex d_mutex;
    std::vector<user_totals> d_totals;
};

} // namespace gr::taser::ofdm
