// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/problem/alphabet.h"

#include <cmath>

namespace gr::taser
{

detail::alphabet::alphabet(modulation_kind modulation)
    : axes(modulation == modulation_kind::bpsk ? 1 : 2),
      bits_per_axis(bits_per_symbol(modulation) / axes), levels(1 << bits_per_axis),
      amplitude(static_cast<float>(std::sqrt(3.0 / (axes * (levels * levels - 1)))))
{
}

int bits_per_symbol(modulation_kind modulation)
{
    switch (modulation) {
    case modulation_kind::bpsk:
        return 1;
    case modulation_kind::qpsk:
        return 2;
    case modulation_kind::qam16:
        return 4;
    default:
        return 6;
    }
}

std::vector<sample> constellation_points(modulation_kind modulation)
{
    const detail::alphabet alphabet(modulation);
    const int bits = alphabet.bits_per_axis;
    std::vector<float> axis(alphabet.levels);
    for (int index = 0; index < alphabet.levels; ++index) {
        int label = 0;
        for (int position = 0; position < bits; ++position)
            label |= static_cast<int>(detail::level_bit(index, position, bits)) << position;
        axis[label] = alphabet.amplitude * detail::level_value(index, alphabet.levels);
    }
    std::vector<sample> points(1U << bits_per_symbol(modulation));
    for (std::size_t label = 0; label < points.size(); ++label)
        points[label] = {axis[label % axis.size()], alphabet.axes == 2 ? axis[label >> bits] : 0};
    return points;
}

} // namespace gr::taser
