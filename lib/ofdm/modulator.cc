// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/modulator.h"

#include <algorithm>
#include <utility>

namespace gr::taser::ofdm
{

modulator::modulator(waveform shape)
    : d_shape(std::move(shape)), d_codec(d_shape.payload),
      d_inverse(static_cast<extent>(d_shape.fft_size), fourier::inverse),
      d_symbol(2, static_cast<extent>(d_shape.fft_size)), d_labels(d_codec.points()),
      d_samples(d_shape.training)
{
    d_samples.resize(d_samples.size() +
                     d_shape.payload.symbols * (d_shape.prefix + d_shape.fft_size));
}

void modulator::load(const std::uint8_t* payload)
{
    d_codec.encode(payload, d_labels.data());
    const std::uint8_t* label = d_labels.data();
    const sample* pilot = d_shape.pilots.data();
    sample* spectrum = d_symbol.row(0);
    const sample* end = d_symbol.row(1) + d_shape.fft_size;
    sample* out = d_samples.data() + d_shape.training.size();
    for (std::size_t symbol = 0; symbol < d_shape.payload.symbols; ++symbol) {
        for (std::size_t i = 0; i < d_shape.bins.size(); ++i)
            spectrum[d_shape.bins[i]] =
                i < d_shape.payload.data_carriers ? d_shape.points[*label++] : *pilot++;
        d_inverse(spectrum, d_symbol.row(1));
        out = std::copy(end - d_shape.prefix, end, out);
        out = std::copy(end - d_shape.fft_size, end, out);
    }
}

void modulator::read(std::size_t position, std::size_t count, sample* out) const
{
    const std::size_t silent = std::min(count, d_shape.idle - std::min(position, d_shape.idle));
    std::fill_n(out, silent, sample{});
    if (silent < count)
        std::copy_n(&d_samples[position + silent - d_shape.idle], count - silent, out + silent);
}

} // namespace gr::taser::ofdm
