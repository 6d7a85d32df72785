// SPDX-License-Identifier: GPL-3.0-or-later
#include "air.h"

#include "dsp/vectors.h"

namespace gr::taser::ofdm::test
{
namespace
{

constexpr extent first_delay = 5;
constexpr extent tap_count = 3;

//! Adds the carriers' values as a wave of \p count samples, whose period begins at \p prefix.
template <class Value>
void add_symbol(const layout& format, Value value, extent prefix, extent count, sample* out)
{
    std::vector<sample> wave(count);
    for (extent k = 0; k < format.carriers(); ++k) {
        const double turns = double(format.frequencies[k]) / double(format.fft_size);
        fill_ramp(phasor(-turns * double(prefix)), turns, wave.data(), count);
        add_scaled(wave.data(), value(k) / std::sqrt(float(format.fft_size)), out, count);
    }
}

} // namespace

sample gaussian(std::mt19937& random)
{
    const auto uniform = [&] { return (double(random()) + 0.5) / 4294967296.0; };
    const auto size = float(std::sqrt(-std::log(uniform())));
    return size * phasor(uniform());
}

layout small_format(extent antennas, extent users, extent symbols, modulation_kind modulation,
                    extent users_per_slot)
{
    layout format;
    format.antennas = antennas;
    format.users = users;
    format.fft_size = 64;
    format.prefix = 16;
    format.symbols = symbols;
    format.users_per_slot = users_per_slot;
    for (extent frequency = -26; frequency <= 26; ++frequency)
        if (frequency != 0) {
            const bool is_pilot = std::abs(frequency) == 7 || std::abs(frequency) == 21;
            (is_pilot ? format.pilot : format.data).push_back(format.carriers());
            format.frequencies.push_back(frequency);
        }
    for (extent u = 0; u < users; ++u) {
        std::mt19937 random(7);
        for (extent k = 0; k < format.carriers(); ++k) {
            const float size =
                k % users_per_slot == u % users_per_slot ? std::sqrt(float(users_per_slot)) : 0;
            format.training.emplace_back(random() % 2 != 0 ? size : -size);
        }
        format.modulations.push_back(modulation);
        format.payloads.push_back({std::size_t(symbols),
                                   format.data.size(),
                                   std::size_t(bits_per_symbol(modulation)),
                                   code_rate::none,
                                   true,
                                   {}});
    }
    format.pilot_values.assign(users * format.pilot_carriers() * symbols, 1);
    return format;
}

air::air(const layout& frame_format, const conditions& given, unsigned seed)
    : format(frame_format), samples(format.antennas, length()),
      taps(format.users, format.antennas, tap_count),
      symbols(format.users, format.carriers(), format.symbols), payloads(format.users)
{
    const layout& f = format;
    const extent count = f.frame_length();
    std::mt19937 random(seed);
    for (extent u = 0; u < f.users; ++u) {
        if (u == given.silent)
            continue;
        payload_codec codec(f.payloads[u]);
        while (payloads[u].size() < codec.payload_bytes())
            payloads[u].push_back(static_cast<std::uint8_t>(random()));
        std::vector<std::uint8_t> labels(f.vectors());
        codec.encode(payloads[u].data(), labels.data());
        const std::vector<sample> points = constellation_points(f.modulations[u]);
        for (const extent k : f.pilot)
            std::fill_n(symbols[u][k], f.symbols, sample(1));
        for (extent i = 0; i < f.vectors(); ++i)
            symbols[u][f.data[i % f.data_carriers()]][i / f.data_carriers()] = points[labels[i]];

        std::vector<sample> wave(count), growing(count);
        add_symbol(
            f, [&](extent k) { return f.trained(u, k); }, 2 * f.prefix, f.slot_length(),
            &wave[u / f.users_per_slot * f.slot_length()]);
        for (extent t = 0; t < f.symbols; ++t)
            add_symbol(
                f, [&](extent k) { return symbols[u][k][t]; }, f.prefix, f.symbol_length(),
                &wave[f.window_start(t) - f.prefix]);
        const double offset = given.offsets.empty() ? 0 : given.offsets[u];
        for (extent n = 0; n < count; ++n) {
            wave[n] *= phasor(offset * double(n) / double(f.fft_size));
            growing[n] = wave[n] * given.motion * float(n) / float(count);
        }
        for (extent b = 0; b < f.antennas; ++b)
            for (extent i = 0; i < tap_count; ++i) {
                const float size = 1 / std::sqrt(float(tap_count));
                sample* out = samples.row(b) + start + first_delay + i;
                add_scaled(wave.data(), taps[u][b][i] = size * gaussian(random), out, count);
                add_scaled(growing.data(), size * gaussian(random), out, count);
            }
    }
    std::vector<sample> interference(length());
    std::generate(interference.begin(), interference.end(), [&] { return gaussian(random); });
    const auto noise = float(std::pow(10, -given.snr_db / 20));
    for (extent b = 0; b < f.antennas; ++b) {
        add_scaled(interference.data(), given.interference * phasor(0.17 * double(b)),
                   samples.row(b), length());
        for (extent n = 0; n < length(); ++n)
            samples.row(b)[n] += noise * gaussian(random);
    }
}

streams air::from(extent first) const
{
    streams antennas;
    for (extent b = 0; b < format.antennas; ++b)
        antennas.push_back(samples.row(b) + first);
    return antennas;
}

sample air::channel(extent user, extent antenna, extent carrier) const
{
    sample sum;
    for (extent i = 0; i < tap_count; ++i)
        sum += taps[user][antenna][i] *
               phasor(-double(format.frequencies[carrier] * (first_delay + i)) /
                      double(format.fft_size));
    return sum;
}

} // namespace gr::taser::ofdm::test
