// SPDX-License-Identifier: GPL-3.0-or-later
#include "nr/receive/power_profile.h"

#include "nr/receive/tuning.h"

#include <numeric>

namespace gr::taser::nr
{
namespace
{

std::size_t tail_length(const powers& measured)
{
    return (measured.size() + 2) / 3;
}

} // namespace

float tail_of(const powers& measured)
{
    const auto length = static_cast<std::ptrdiff_t>(tail_length(measured));
    return std::accumulate(measured.end() - length, measured.end(), 0.0F) / float(length);
}

// Each run of equal values reaches as far as makes its mean largest.
void fit_signal(const powers& measured, float noise, powers& signal)
{
    signal.assign(measured.size(), 0);
    for (std::size_t first = 0, end = 0; first < measured.size(); first = end) {
        float sum = 0;
        float mean = -1;
        for (std::size_t last = first; last < measured.size(); ++last) {
            sum += measured[last];
            if (const auto length = float(last + 1 - first); sum >= mean * length) {
                mean = sum / length;
                end = last + 1;
            }
        }
        if (!(mean > noise))
            return;
        std::fill(signal.data() + first, signal.data() + end, mean - noise);
    }
}

// The cube root makes a ratio of chi-squared values nearly Gaussian (Paulson, 1942).
float sigmas_above(const powers& measured, float noise, float samples)
{
    const float noise_spread = 1 / (9 * samples * float(tail_length(measured)));
    float most = 0;
    float sum = 0;
    for (std::size_t count = 1, summed = 0; count <= measured.size(); count *= 2) {
        for (; summed < count; ++summed)
            sum += measured[summed];
        const float root = std::cbrt(sum / (float(count) * noise));
        const float spread = 1 / (9 * samples * float(count));
        most = std::max(most, (root - 1 + spread) / std::sqrt(spread + noise_spread));
    }
    return most;
}

float share_of(const powers& signal, const powers& measured, float noise, float samples)
{
    double excess = 0;
    double squares = 0;
    for (std::size_t d = 0; d < signal.size(); ++d) {
        excess += double(signal[d]) * (measured[d] - noise);
        squares += double(signal[d]) * signal[d];
    }
    const double deviation = noise * std::sqrt(squares / samples);
    return excess > tuning::doppler_sigmas * deviation ? float(excess / squares) : 0;
}

} // namespace gr::taser::nr
