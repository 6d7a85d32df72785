// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/fourier.h"
#include "ofdm/payload/codec.h"

namespace gr::taser::ofdm
{

//! One user's part of a frame format, as python/taser/ofdm/_transmitter.py scales and expands it.
struct waveform {
    payload_format payload;
    std::size_t fft_size = 0;
    std::size_t prefix = 0;
    std::size_t idle = 0;
    std::vector<std::size_t> bins; //!< The data carriers, then the pilot carriers.
    std::vector<sample> points;    //!< By label.
    std::vector<sample> pilots;    //!< [symbols][pilot carriers]
    std::vector<sample> training;  //!< The samples of all slots.
};

//! From one user's payload to the samples of its frame.
class modulator
{
public:
    explicit modulator(waveform shape);

    std::size_t payload_bytes() const { return d_codec.payload_bytes(); }
    //! Of a frame, its idle samples included.
    std::size_t length() const { return d_shape.idle + d_samples.size(); }

    void load(const std::uint8_t* payload);
    //! Copies a part of the frame that was loaded last.
    void read(std::size_t position, std::size_t count, sample* out) const;

private:
    waveform d_shape;
    payload_codec d_codec;
    fourier d_inverse;
    table d_symbol; //!< Its spectrum, and its samples.
    std::vector<std::uint8_t> d_labels;
    std::vector<sample> d_samples;
};

} // namespace gr::taser::ofdm
