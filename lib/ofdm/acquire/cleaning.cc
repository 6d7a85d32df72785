// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/acquire/cleaning.h"

#include "dsp/vectors.h"

namespace gr::taser::ofdm
{
namespace
{

//! Gaussian samples are this far above the mean power beside them about once in a billion.
constexpr float rare_peak = 22;
//! The squared sum over the energy, which a signal without DC exceeds once in 400 times.
constexpr float rare_mean = 6;
constexpr extent neighbours = 128;
constexpr float largest_power = 1e30F;

//! Returns whether it found any. \p mean is the power of all the samples.
bool blank_spikes(sample* x, extent count, extent carriers, float mean,
                  std::vector<extent>& blanked)
{
    const auto power_of = [&](extent first, extent end) {
        return energy_of(x + first, end - first) / float(std::max(neighbours / 2, end - first));
    };
    std::vector<extent> peaks;
    for (extent n = 0; n < count; ++n)
        if (const float power = std::norm(x[n]) / rare_peak;
            power > mean && power > power_of(std::max<extent>(0, n - neighbours), n) &&
            power > power_of(n + 1, std::min(count, n + 1 + neighbours)))
            peaks.push_back(n);
    // Peaks that recur are symbols whose carriers all agree, unless they are larger than that.
    const bool recur = length_of(peaks) > 2 + count / (16 * carriers);
    const extent before = length_of(blanked);
    for (const extent n : peaks)
        if (!recur || std::norm(x[n]) > 4 * float(carriers) * mean) {
            x[n] = {};
            blanked.push_back(n);
        }
    return length_of(blanked) > before;
}

} // namespace

float clean(const sample* in, extent count, extent carriers, sample* out,
            std::vector<extent>& blanked)
{
    blanked.clear();
    std::copy_n(in, count, out);
    moments found = moments_of(out, count);
    if (!(found.energy < largest_power)) {
        for (extent n = 0; n < count; ++n)
            if (!(std::norm(out[n]) < largest_power)) {
                out[n] = {};
                blanked.push_back(n);
            }
        found = moments_of(out, count);
    }
    const auto kept = [&] { return float(std::max<extent>(1, count - length_of(blanked))); };

    // A large spike hides the offset and smaller spikes, and a large offset hides spikes.
    for (int pass = 0; pass < 3; ++pass) {
        // The signal has a small mean of its own, which must stay.
        if (std::norm(found.sum) > rare_mean * found.energy) {
            shift(out, -found.sum / kept(), count);
            for (const extent n : blanked)
                out[n] = {};
            found = moments_of(out, count);
        }
        const float mean = found.energy / kept();
        if (found.peak <= rare_peak * mean || !blank_spikes(out, count, carriers, mean, blanked))
            break;
        found = moments_of(out, count);
    }
    const float power = found.energy / kept();
    return std::isnormal(power) && power > 1 / largest_power ? power : 0;
}

} // namespace gr::taser::ofdm
