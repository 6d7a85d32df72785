// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/detect/decisions.h"

namespace gr::taser::ofdm
{

decisions::decisions(const layout& format, bool soft)
    : labels(format.vectors() * format.users), llrs(soft ? labels.size() * format.bits() : 0),
      d_format(format), d_sliced(format.carriers() * padded(format.symbols)),
      d_llrs(axes::most_bits, format.symbols)
{
    for (const modulation_kind modulation : format.modulations)
        d_points.push_back(constellation_points(modulation));
}

void decisions::take_estimates(const frame_state& state, extent user)
{
    const layout& f = d_format;
    nearest_labels(f.modulations[user], state.estimate[user][0], d_sliced.size(), d_sliced.data());
    const extent step = f.data_carriers() * f.users;
    const extent symbols = f.symbols;
    for (extent i = 0; i < f.data_carriers(); ++i) {
        const std::uint8_t* from = &d_sliced[f.data[i] * state.estimate.width()];
        std::uint8_t* to = &labels[i * f.users + user];
        for (extent t = 0; t < symbols; ++t)
            to[t * step] = from[t];
    }
    if (!llrs.empty())
        take_llrs(state, user);
}

void decisions::take_llrs(const frame_state& state, extent user)
{
    const layout& f = d_format;
    const axes& points = state.constellations[user];
    const extent bits = f.bits();
    const extent step = f.data_carriers() * f.users * bits;
    for (extent i = 0; i < f.data_carriers(); ++i) {
        bit_llrs(points, state.estimate[user][f.data[i]], state.precision[user][f.data[i]],
                 d_llrs[0], f.symbols);
        for (int bit = 0; bit < points.bits; ++bit) {
            float* to = &llrs[(i * f.users + user) * bits + bit];
            for (extent t = 0; t < f.symbols; ++t) {
                to[t * step] = d_llrs.row(bit)[t].real();
                if (!points.real_only)
                    to[t * step + points.bits] = d_llrs.row(bit)[t].imag();
            }
        }
    }
}

void decisions::declare_known(frame_state& state, extent user) const
{
    const layout& f = d_format;
    for (extent i = 0; i < f.data_carriers(); ++i) {
        sample* mean = state.mean[user][f.data[i]];
        for (extent t = 0; t < f.symbols; ++t)
            mean[t] = point(t * f.data_carriers() + i, user);
        std::fill_n(state.variance[user][f.data[i]], state.variance.width(), sample{});
    }
}

} // namespace gr::taser::ofdm
