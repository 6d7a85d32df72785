// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/problem/channel.h"

#include <cfloat>
#include <cmath>
#include <cstring>

namespace gr::taser::detail
{
namespace
{

// Both keep every later product of two entries of T within float's range.
constexpr float weakest_column = 1e-18F;
constexpr float strongest_received = 1e7F;
// Within this factor of 1, the strongest column's square leaves room for the weakest's.
constexpr float safe_range = 1e12F;

float normalising_power_of_two(float magnitude)
{
    std::uint32_t bits = 0;
    std::memcpy(&bits, &magnitude, sizeof bits);
    // Mirrors the biased exponent, staying clear of zero and of overflow in later factors.
    bits = static_cast<std::uint32_t>(std::clamp(254 - static_cast<int>(bits >> 23), 1, 250)) << 23;
    float scale = 0;
    std::memcpy(&scale, &bits, sizeof scale);
    return scale;
}

} // namespace

prepared_channel::prepared_channel(int antennas, int users, const alphabet& symbols)
    : d_antennas(antennas), d_users(users), d_symbols(symbols), d_folded(antennas, users),
      d_copy(antennas * users), d_diagonal(round_up(users * symbols.axes, max_lanes))
{
    d_gram = buffer<float>(users * symbols.axes * d_diagonal.size());
}

void prepared_channel::prepare(const sample* matrix)
{
    d_negated = false;
    d_finite = true;
    ++d_generation;
    d_absent.reset();
    d_first_scale = 1;
    // Nearly every matrix is fit to use as it is, and its Gram matrix tells for free.
    float strongest = fold_channel(matrix, d_users, d_folded);
    if (!(strongest > 1 / safe_range && strongest < safe_range)) {
        const float largest = largest_magnitude(matrix, d_antennas * d_users);
        d_finite = std::isfinite(largest);
        if (!d_finite)
            return;
        d_first_scale = normalising_power_of_two(largest);
        strongest = fold_present_users(matrix);
    }
    d_second_scale = strongest > 0 ? normalising_power_of_two(std::sqrt(strongest)) : 1;
    update_gram();

    for (int user = 0; user < d_users; ++user)
        if (d_diagonal[user] < weakest_column)
            d_absent.set(user);
    if (d_absent.any()) {
        fold_present_users(matrix);
        update_gram();
    }
}

float prepared_channel::fold_present_users(const sample* matrix)
{
    sample* to = d_copy.data();
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        for (int user = 0; user < d_users; ++user, ++matrix)
            if (!d_absent[user])
                *to++ = *matrix * d_first_scale;
    return fold_channel(d_copy.data(), d_users - static_cast<int>(d_absent.count()), d_folded);
}

void prepared_channel::update_gram()
{
    d_variables = d_folded.users * d_symbols.axes;
    d_stride = round_up(d_variables, max_lanes);
    unfold_gram(d_folded, d_symbols.axes, d_second_scale * d_second_scale, d_gram.data());
    if (d_stride > d_variables)
        std::fill_n(&d_diagonal[d_stride - max_lanes], max_lanes, 0.0F);
    for (int i = 0; i < d_variables; ++i)
        d_diagonal[i] = d_gram[i * d_stride + i];
}

void prepared_channel::negate()
{
    d_negated = true;
    ++d_generation;
    if (!d_finite)
        return;
    for (int i = 0; i < d_variables * d_stride; ++i)
        d_gram[i] = -d_gram[i];
    for (int i = 0; i < d_variables; ++i)
        d_diagonal[i] = -d_diagonal[i];
}

std::optional<quadratic_form> prepared_channel::form_for(const sample* y,
                                                         per_variable& linear) const
{
    if (!d_finite)
        return std::nullopt;
    const auto correlate_times = [&](float factor) {
        return correlate(d_folded, d_symbols.axes, d_second_scale, y, -factor, linear.data());
    };
    const auto factor = static_cast<float>(std::min<double>(gain(), FLT_MAX));
    float energy = correlate_times(factor);
    if (!(energy < strongest_received * strongest_received)) {
        const float largest = largest_magnitude(y, d_antennas);
        if (!std::isfinite(largest))
            return std::nullopt;
        // Far outside the constellation, only the direction of y matters.
        energy = correlate_times(std::min(factor, strongest_received / largest));
    }

    quadratic_form form;
    form.variables = d_variables;
    form.stride = d_stride;
    form.gram = d_gram.data();
    form.diagonal = d_diagonal.data();
    form.linear = linear.data();
    form.corner = d_negated ? -energy : energy;
    form.generation = d_generation;
    form.axes = d_symbols.axes;
    form.levels = d_symbols.levels;
    form.observations = 2 * d_antennas;
    return form;
}

} // namespace gr::taser::detail
