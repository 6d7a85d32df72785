// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/problem/alphabet.h"

#include <algorithm>
#include <array>
#include <bitset>
#include <cmath>

namespace gr::taser
{
namespace
{

//! The bits of each level of one axis, the sign bit lowest.
std::array<int, detail::max_levels> axis_labels(const detail::alphabet& symbols)
{
    std::array<int, detail::max_levels> labels{};
    for (int index = 0; index < symbols.levels; ++index)
        for (int position = 0; position < symbols.bits_per_axis; ++position)
            if (detail::level_bit(index, position, symbols.bits_per_axis))
                labels[index] |= 1 << position;
    return labels;
}

} // namespace

detail::alphabet::alphabet(modulation_kind modulation)
    : axes(modulation == modulation_kind::bpsk ? 1 : 2),
      bits_per_axis(bits_per_symbol(modulation) / axes), levels(1 << bits_per_axis),
      amplitude(static_cast<float>(std::sqrt(3.0 / (axes * (levels * levels - 1)))))
{
}

modulation_kind detail::largest_modulation(const settings& options)
{
    const std::vector<modulation_kind>& each = options.modulations;
    return each.empty() ? options.modulation : *std::max_element(each.begin(), each.end());
}

bool detail::has_mixed_modulations(const settings& options)
{
    const std::vector<modulation_kind>& each = options.modulations;
    return std::adjacent_find(each.begin(), each.end(), std::not_equal_to<>()) != each.end();
}

std::vector<detail::alphabet> detail::alphabets_of(const settings& options, int users)
{
    std::vector<alphabet> each(users, alphabet(largest_modulation(options)));
    for (std::size_t user = 0; user < options.modulations.size(); ++user)
        each[user] = alphabet(options.modulations[user]);
    return each;
}

int bits_per_symbol(modulation_kind modulation)
{
    return std::max(1, 2 * static_cast<int>(modulation));
}

int llrs_per_user(const settings& options)
{
    return bits_per_symbol(detail::largest_modulation(options));
}

std::vector<sample> constellation_points(modulation_kind modulation)
{
    const detail::alphabet symbols(modulation);
    const auto labels = axis_labels(symbols);
    std::vector<float> axis(symbols.levels);
    for (int index = 0; index < symbols.levels; ++index)
        axis[labels[index]] = symbols.amplitude * detail::level_value(index, symbols.levels);
    std::vector<sample> points(1U << bits_per_symbol(modulation));
    for (std::size_t label = 0; label < points.size(); ++label)
        points[label] = {axis[label % axis.size()],
                         symbols.axes == 2 ? axis[label >> symbols.bits_per_axis] : 0};
    return points;
}

std::vector<sample> constellation_points(modulation_kind modulation, label_kind labels)
{
    const detail::alphabet symbols(modulation);
    const detail::bit_layout layout(symbols, labels);
    const bool turned = labels == label_kind::nr && symbols.axes == 1;
    const std::vector<sample> ours = constellation_points(modulation);
    std::vector<sample> points(ours.size());
    for (std::size_t own = 0; own < ours.size(); ++own) {
        std::size_t label = 0;
        for (int k = 0; k < bits_per_symbol(modulation); ++k)
            if (((own >> k & 1) != 0) == (layout.sign > 0))
                label |= 1U << layout.place(k / symbols.bits_per_axis, k % symbols.bits_per_axis);
        points[label] = turned ? ours[own] * detail::nr_bpsk_turn : ours[own];
    }
    return points;
}

void nearest_labels(modulation_kind modulation, const sample* values, std::size_t count,
                    std::uint8_t* labels)
{
    const detail::alphabet symbols(modulation);
    const auto of_level = axis_labels(symbols);
    const int half = symbols.levels / 2;
    const float scale = 0.5F / symbols.amplitude;
    const auto label_of = [&](float value) {
        // In this order the bounds turn NaN into the lowest level.
        const float place = std::min<float>(half, std::max<float>(1 - half, value * scale));
        const int truncated = static_cast<int>(place);
        return of_level[half - 1 + truncated + (place > static_cast<float>(truncated) ? 1 : 0)];
    };
    for (std::size_t i = 0; i < count; ++i) {
        const int quadrature = symbols.axes == 2 ? label_of(values[i].imag()) : 0;
        labels[i] = label_of(values[i].real()) | quadrature << symbols.bits_per_axis;
    }
}

void bit_errors(modulation_kind modulation, const sample* detected, const sample* sent,
                std::size_t count, std::uint8_t* errors)
{
    std::array<std::uint8_t, 256> wanted{};
    for (std::size_t first = 0; first < count; first += wanted.size()) {
        const std::size_t size = std::min(wanted.size(), count - first);
        nearest_labels(modulation, detected + first, size, errors + first);
        nearest_labels(modulation, sent + first, size, wanted.data());
        for (std::size_t i = first; i < first + size; ++i) {
            const bool erased = detected[i] == sample{} || !std::isfinite(detected[i].real()) ||
                                !std::isfinite(detected[i].imag());
            errors[i] = erased ? bits_per_symbol(modulation)
                               : std::bitset<8>(errors[i] ^ wanted[i - first]).count();
        }
    }
}

} // namespace gr::taser
