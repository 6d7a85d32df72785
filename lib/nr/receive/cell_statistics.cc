// SPDX-License-Identifier: GPL-3.0-or-later
#include "nr/receive/cell_statistics.h"

#include "dsp/matrices.h"
#include "dsp/vectors.h"

namespace gr::taser::nr
{
namespace
{

struct neighbour_moments {
    float power;
    sample correlation; //!< With the next cell.
    float count;
};

// The zeros after each row keep it from reaching the next.
neighbour_moments moments_in(const channel_samples& samples, extent first_group, extent groups)
{
    const sample* values = samples.cells[samples.white_plane(first_group)][0];
    const extent rows = groups * samples.cells.height();
    const extent size = rows * samples.cells.width();
    const auto count = float(rows * (samples.cell_count - 1));
    return {energy_of(values, size) / float(rows * samples.cell_count),
            dot(values, values + 1, size - 1) / count, count};
}

void reweigh(channel_samples& samples, symbol_group& group, double factor)
{
    group.weight *= factor;
    for (extent t = group.first; t < group.end; ++t)
        samples.weights[t] *= factor;
}

//! The peak of the periodogram, in turns a cell.
double scan_for_peak(const channel_samples& samples)
{
    const frequency_basis& basis = *samples.basis;
    const extent steps = frequency_basis::scan_steps * basis.cells;
    const extent rows = length_of(samples.groups) * samples.cells.height();
    table spectra(rows + 1, steps);
    sample* squares = spectra.row(rows);
    for (const extent first : samples.bands) {
        multiply(plain(samples.cells[samples.white_plane(0)].from(first)), basis.scan[0],
                 spectra[0], {rows, basis.cells, steps});
        for (extent row = 0; row < rows; ++row)
            add_squares(spectra.row(row), squares, steps);
    }
    const auto power_at = [&](extent n) {
        const sample parts = squares[(n + steps) % steps];
        return parts.real() + parts.imag();
    };
    extent peak = 0;
    for (extent n = 1; n < steps; ++n)
        peak = power_at(n) > power_at(peak) ? n : peak;
    const float below = power_at(peak) - power_at(peak - 1);
    const float above = power_at(peak) - power_at(peak + 1);
    return (double(peak) + (below - above) / (2 * (below + above) + 1e-30)) / double(steps);
}

} // namespace

void discount_bursts(channel_samples& samples)
{
    const extent groups = length_of(samples.groups);
    per_symbol<float> roughness{};
    float least = INFINITY;
    for (extent g = 0; g < groups && groups > 1; ++g) {
        const neighbour_moments own = moments_in(samples, g, 1);
        roughness[g] = own.power - std::abs(own.correlation);
        // With its margin of error, which the band's ends add to.
        least = std::min(least, std::max(0.0F, roughness[g]) * (1 + 8 / std::sqrt(own.count)) +
                                    own.power / own.count);
    }
    for (extent g = 0; g < groups; ++g) {
        if (!(roughness[g] > tuning::burst_ratio * least && least > 0))
            continue;
        const float factor = std::max(least / roughness[g], 1e-4F);
        reweigh(samples, samples.groups[g], factor);
        for (extent copy = 0; copy < samples.copies; ++copy) {
            sample* plane = samples.cells[copy * groups + g][0];
            scale(plane, std::sqrt(factor), plane, samples.cells.height() * samples.cells.width());
        }
    }
}

double remove_delay(channel_samples& samples, double removed)
{
    const dmrs_comb comb = samples.comb;
    const neighbour_moments found = moments_in(samples, 0, length_of(samples.groups));
    const double coherence = std::abs(found.correlation) / found.power;
    const double deviation =
        std::sqrt((1 / coherence / coherence - 1) / (2 * found.count)) / (2 * M_PI);
    const double turns = deviation * double(samples.basis->cells) > tuning::coarse_delay
                             ? scan_for_peak(samples)
                             : std::arg(found.correlation) / (2 * M_PI);
    const double expected = tuning::expected_delay - removed;
    const double delay =
        std::min(expected + std::remainder(turns / comb.period - expected, 1.0 / comb.period),
                 tuning::latest_centre - removed);

    // A pair of subcarriers loses by the turn between them.
    const double gain = std::max(0.5, std::cos(M_PI * comb.gap * delay));
    for (symbol_group& group : samples.groups)
        reweigh(samples, group, gain * gain);
    table ramp(1, samples.cell_count);
    fill_ramp(phasor(delay * (comb.offset + comb.gap / 2.0)), delay * comb.period, ramp.row(0),
              samples.cell_count);
    for (extent row = 0; row < samples.cells.size() / samples.cells.width(); ++row)
        product(samples.cells.row(row), ramp.row(0), samples.cells.row(row), ramp.width());
    return delay;
}

} // namespace gr::taser::nr
