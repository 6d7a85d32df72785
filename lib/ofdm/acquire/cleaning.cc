// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/acquire/cleaning.h"

#include "ofdm/math/vectors.h"

namespace gr::taser::ofdm
{
namespace
{

//! Gaussian samples are this far above their mean power twice in a billion.
constexpr float rare_peak = 20;
constexpr float largest_power = 1e30F;

template <class Test>
void blank(sample* x, extent count, std::vector<extent>& blanked, Test test)
{
    for (extent n = 0; n < count; ++n)
        if (test(std::norm(x[n]))) {
            x[n] = {};
            blanked.push_back(n);
        }
}

} // namespace

float clean(const sample* in, extent count, extent carriers, sample* out,
            std::vector<extent>& blanked)
{
    blanked.clear();
    std::copy_n(in, count, out);
    moments found = moments_of(out, count);
    if (!(found.energy < largest_power)) {
        blank(out, count, blanked, [](float power) { return !(power < largest_power); });
        found = moments_of(out, count);
    }
    const auto kept = [&] { return float(std::max<extent>(1, count - length_of(blanked))); };

    // A large spike hides the offset and smaller spikes, and a large offset hides spikes.
    for (int pass = 0; pass < 3; ++pass) {
        // The signal has a small mean of its own, which must stay.
        if (std::norm(found.sum) > 6 * found.energy) {
            scale(out, 1, out, count, -found.sum / kept());
            for (const extent n : blanked)
                out[n] = {};
            found = moments_of(out, count);
        }
        const float mean = found.energy / kept();
        float limit = rare_peak * mean;
        if (found.peak <= limit)
            break;
        // Peaks that recur are signal: a loud burst, or symbols whose carriers all agree.
        const auto is_peak = [&](sample x) { return std::norm(x) > limit; };
        if (std::count_if(out, out + count, is_peak) > 2 + count / (16 * carriers))
            limit = std::max(limit, 4 * float(carriers) * mean);
        if (found.peak <= limit)
            break;
        blank(out, count, blanked, [&](float power) { return power > limit; });
        found = moments_of(out, count);
    }
    const float power = found.energy / kept();
    return std::isnormal(power) && power > 1 / largest_power ? power : 0;
}

} // namespace gr::taser::ofdm
