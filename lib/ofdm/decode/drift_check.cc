// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/decode/drift_check.h"

#include <numeric>

namespace gr::taser::ofdm
{
namespace
{

//! In carrier spacings. The rounds follow less as if the channel moved.
constexpr double least_spread = 0.003;
constexpr double least_sigmas = 4.5;
//! A recording that loops makes any chance correlation look significant.
constexpr double least_correlation = 0.3;

} // namespace

void drift_check::add(std::vector<float> offsets)
{
    const float mean =
        std::accumulate(offsets.begin(), offsets.end(), 0.0F) / float(offsets.size());
    for (float& offset : offsets)
        offset -= mean;
    for (std::size_t b = 0; b < d_last.size(); ++b) {
        d_products += offsets[b] * d_last[b];
        d_squares += (offsets[b] * offsets[b] + d_last[b] * d_last[b]) / 2;
    }
    d_count += d_last.empty() ? 0 : double(d_last.size() - 1);
    d_last = std::move(offsets);
}

// Fisher's transform of a correlation of n pairs has a variance of 1 / (n - 3).
std::optional<double> drift_check::spread() const
{
    if (d_count <= 3 || !(d_products > least_spread * least_spread * d_count))
        return {};
    const double chance = std::tanh(least_sigmas / std::sqrt(d_count - 3));
    if (d_products / d_squares < std::max(least_correlation, chance))
        return {};
    return std::sqrt(d_products / d_count);
}

} // namespace gr::taser::ofdm
