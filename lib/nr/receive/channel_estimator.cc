// SPDX-License-Identifier: GPL-3.0-or-later
#include "nr/receive/channel_estimator.h"

#include "dsp/matrices.h"
#include "dsp/vectors.h"
#include "nr/receive/tuning.h"

namespace gr::taser::nr
{
namespace
{

constexpr double radians = 2 * M_PI;
//! An angle with a larger deviation, in radians, may be a whole turn off.
constexpr double safe_angle = 0.8;
//! A mean delay need not be known better, in turns across a band.
constexpr double fine_delay = 0.05;

} // namespace

channel_estimator::channel_estimator(extent antennas, extent tiles)
    : d_antennas(antennas), d_sampler(antennas, tiles), d_row(1, tiles * tile_width)
{
}

float channel_estimator::sweep(received_grid& grid, const noise_model& noise,
                               std::vector<layer>& layers, training source, bool noise_is_known)
{
    d_sampler.weigh_elements(grid, noise, layers, source);
    float total = 0;
    for (layer& one : layers) {
        // The data of a layer that was never detected can teach nothing.
        const training own = one.is_heard() ? source : training::dmrs;
        channel_samples& samples = d_sampler.run(grid, noise, one, own);
        grid.add(one, 1);
        if (own == training::dmrs)
            remove_delay(samples, noise_is_known, one);
        analyse(samples);
        const float shown = find_noise(samples, noise_is_known);
        const double offset = find_offset(samples);
        const time_basis time(samples.groups, samples.weights);
        combine(samples, time, offset);
        one.figures.offset += offset;
        const double per_cell = double(samples.bands.size() * d_size) / double(samples.cell_count);
        double weight = 0;
        for (const symbol_group& group : samples.groups)
            weight += group.weight / double(samples.groups.size());
        if (own == training::dmrs)
            one.channel.aliased =
                tuning::alias_share * std::max(0.0F, tail_of(d_total) - shown) * per_cell / weight;
        else
            one.channel.aliased *= one.is_decoded ? float(samples.dmrs_share) : tuning::alias_decay;
        shrink(samples, time, shown, one);
        synthesise(samples, one);
        grid.add(one, -1);
        total += shown;
    }
    return total / float(layers.size());
}

// The phase from cell to cell gives the mean delay. In strong noise, longer lags refine it.
void channel_estimator::remove_delay(channel_samples& samples, bool noise_is_known, layer& one)
{
    const dmrs_comb comb = samples.comb;
    const extent groups = length_of(samples.groups);
    const extent cells = samples.cell_count;
    const sample* white = samples.cells[samples.white_plane(0)][0];
    const extent rows = groups * d_antennas;
    const auto correlation = [&](extent lag) {
        sample sum;
        for (extent row = 0; row < rows; ++row) {
            const sample* values = white + row * samples.cells.width();
            sum += dot(values, values + lag, cells - lag);
        }
        return sum / float(rows * (cells - lag));
    };
    const double power = correlation(0).real();
    const extent band_cells = samples.bands[0].basis->cells;
    double delay = 0;
    double deviation = tuning::delay_deviation;
    for (extent lag = 1; lag < band_cells; lag *= 3) {
        const double span = radians * double(lag * comb.period);
        if (lag > 1 && (deviation * span > safe_angle ||
                        deviation * double(band_cells * comb.period) < fine_delay))
            break;
        const sample found = correlation(lag);
        const double spread = std::max(0.0, power * power / std::norm(found) - 1);
        const double own = std::sqrt(spread / double(2 * rows * (cells - lag))) / span;
        if (!(own < deviation && std::norm(found) > 0))
            continue;
        const double expected = lag == 1 ? tuning::expected_delay - one.figures.delay : delay;
        delay = expected + std::arg(found * phasor(-expected * span / radians)) / span;
        deviation = own;
        // The basis reaches only so far before its centre, and a long channel must fit in.
        const double coherence = std::abs(found) / (power - 1);
        if (lag == 1 && noise_is_known && power > 4 && coherence < 1) {
            const double early = tuning::early_spreads * std::sqrt(-2 * std::log(coherence)) / span;
            if (early > -tuning::earliest_path / 2) {
                delay -= early + tuning::earliest_path / 2;
                break;
            }
        }
    }
    // A pair of subcarriers loses by the turn between them.
    const auto gain = float(1 / std::cos(M_PI * comb.gap * delay));
    fill_ramp(gain * phasor(delay * (comb.offset + comb.gap / 2.0)), delay * comb.period,
              d_row.row(0), cells);
    for (extent row = 0; row < samples.copies * rows; ++row)
        product(samples.cells.row(row), d_row.row(0), samples.cells.row(row), cells);
    one.figures.delay += delay;
}

void channel_estimator::analyse(const channel_samples& samples)
{
    const extent planes = samples.copies * length_of(samples.groups);
    d_rows = length_of(samples.bands) * d_antennas;
    d_size = samples.bands[0].basis->size; // The first is the narrowest.
    d_by_group.reset(planes, d_rows, d_size);
    for (extent i = 0; i < length_of(samples.bands); ++i) {
        const band& part = samples.bands[i];
        const extent first = part.first_block * block_subcarriers / samples.comb.period;
        for (extent plane = 0; plane < planes; ++plane)
            multiply(plain(samples.cells[plane].from(first)), part.basis->analysis[0],
                     {d_by_group[plane][i * d_antennas], d_by_group.width()},
                     {d_antennas, part.basis->cells, d_size});
    }
}

void channel_estimator::measure(const_rows coefficients, powers& out)
{
    sample* squares = d_row.row(0);
    std::fill_n(squares, padded(d_size), sample{});
    for (extent row = 0; row < d_rows; ++row)
        add_squares(coefficients[row], squares, padded(d_size));
    out.resize(d_size);
    for (extent d = 0; d < d_size; ++d)
        out[d] = (squares[d].real() + squares[d].imag()) / float(d_rows);
}

// It also leaves the signal's profile in a group, which does not depend on the offset.
float channel_estimator::find_noise(const channel_samples& samples, bool is_known)
{
    const extent groups = length_of(samples.groups);
    d_total.assign(d_size, 0);
    for (extent group = 0; group < groups; ++group) {
        measure(d_by_group[samples.white_plane(group)], d_measured);
        for (extent d = 0; d < d_size; ++d)
            d_total[d] += d_measured[d] / float(groups);
    }
    // The tail of a narrow band, or of a long channel, holds signal too.
    float noise = std::max(tail_of(d_total), 1e-12F * d_total[0] + 1e-20F);
    if (is_known)
        noise = std::clamp(noise, 1 / tuning::settled_noise_ratio, tuning::settled_noise_ratio);
    fit_signal(d_total, noise, d_signal);
    for (float& power : d_signal)
        power /= power + noise;
    return noise;
}

// From the phase between each group and the next.
double channel_estimator::find_offset(const channel_samples& samples)
{
    double turns = 0;
    double weight = 1e-30;
    sample* products = d_row.row(0);
    for (extent group = 1; group < length_of(samples.groups); ++group) {
        std::fill_n(products, padded(d_size), sample{});
        for (extent row = 0; row < d_rows; ++row)
            add_conjugate_product(d_by_group[samples.white_plane(group)][row],
                                  d_by_group[samples.white_plane(group - 1)][row], products,
                                  padded(d_size));
        sample sum;
        for (extent d = 0; d < d_size; ++d)
            sum += d_signal[d] * products[d];
        const double apart = samples.groups[group].time - samples.groups[group - 1].time;
        turns += std::abs(sum) * apart * std::arg(sum) / radians;
        weight += std::abs(sum) * apart * apart;
    }
    return turns / weight;
}

void channel_estimator::combine(const channel_samples& samples, const time_basis& time,
                                double offset)
{
    const extent groups = length_of(samples.groups);
    d_by_term.reset(samples.copies * time.size, d_rows, d_size);
    for (extent n = 0; n < time.size; ++n)
        for (extent g = 0; g < groups; ++g) {
            const symbol_group& group = samples.groups[g];
            const auto share =
                float(std::sqrt(group.weight) * mean_over(group, samples.weights, time.values[n]));
            for (extent copy = 0; copy < samples.copies; ++copy)
                add_scaled(d_by_group[copy * groups + g][0], share * phasor(-offset * group.time),
                           d_by_term[copy * time.size + n][0], d_rows * d_by_term.width());
        }
}

void channel_estimator::shrink(const channel_samples& samples, const time_basis& time, float noise,
                               layer& one)
{
    channel_model& channel = one.channel;
    channel_figures& figures = one.figures;
    const extent white = (samples.copies - 1) * time.size;
    measure(d_by_term[white], d_measured);
    fit_signal(d_measured, noise, d_signal);
    figures.sigmas = sigmas_above(d_measured, noise, float(d_rows));
    figures.spans_time = time.size > 1;
    figures.doppler = 0;
    channel.term_count = 0;
    channel.error.fill(channel.aliased);

    const double unit = time.values[0][0];
    const double per_cell = double(samples.bands.size()) / double(samples.cell_count);
    double freedom = 0;
    for (extent n = 0; n < time.size && figures.sigmas > tuning::audible_sigmas; ++n) {
        if (n > 0)
            measure(d_by_term[white + n], d_measured);
        const float share = n == 0 ? 1 : share_of(d_signal, d_measured, noise, float(d_rows));
        sample* gains = d_row.row(0);
        std::fill_n(gains, padded(d_size), sample{});
        double passed = 0;
        d_kept[n] = 0;
        for (extent d = 0; d < d_size; ++d) {
            const float gain = share * d_signal[d] / (share * d_signal[d] + noise);
            gains[d] = pair(gain * float(unit));
            passed += gain;
            d_kept[n] += gain > tuning::least_wiener_gain ? 1 : 0;
        }
        if (d_kept[n] == 0)
            break;
        channel.term_count = n + 1;
        freedom += passed;
        for (extent row = 0; row < d_rows; ++row)
            weigh(d_by_term[n][row], gains, d_by_term[n][row], padded(d_kept[n]));
        for (extent t = 0; t < slot_symbols; ++t) {
            const double value = time.values[n][t];
            channel.shape[t][n] = float(value / unit);
            channel.error[t] += float(value * value * noise * passed * per_cell);
        }
        // Under Jakes's spectrum the mean square of the slope is (2 pi doppler)^2 / 2.
        if (n == 1)
            figures.doppler = std::sqrt(2 * share) *
                              std::abs(time.values[1][1] - time.values[1][0]) / unit / radians;
    }
    figures.dmrs_freedom =
        float(freedom * samples.dmrs_share * double(samples.bands.size()) / one.grant.blocks);
    if (!one.is_heard())
        figures = {};
    for (extent t = 0; t < slot_symbols; ++t)
        channel.turn[t] = phasor(figures.offset * double(t));
}

void channel_estimator::synthesise(const channel_samples& samples, layer& one)
{
    channel_model& channel = one.channel;
    fill_ramp(1, -one.figures.delay, d_row.row(0), one.count);
    for (extent n = 0; n < channel.term_count; ++n) {
        const rows term = channel.terms[n].from(one.first);
        for (extent i = 0; i < length_of(samples.bands); ++i) {
            const band& part = samples.bands[i];
            multiply(plain({d_by_term[n][i * d_antennas], d_by_term.width()}),
                     part.basis->synthesis[0], term.from(part.first_block * block_subcarriers),
                     {d_antennas, d_kept[n], part.basis->cells * samples.comb.period});
        }
        for (extent b = 0; b < d_antennas; ++b)
            product(term[b], d_row.row(0), term[b], one.count);
    }
    sample* squares = d_row.row(0);
    std::fill_n(squares, one.width, sample{});
    for (extent b = 0; b < d_antennas && one.is_heard(); ++b)
        add_squares(channel.terms[0][b], squares, one.width);
    for (extent k = 0; k < one.width; ++k)
        channel.gains[k] = (squares[k].real() + squares[k].imag()) / float(d_antennas);
    const sample sum = moments_of(squares, one.width).sum;
    one.figures.power = (sum.real() + sum.imag()) / float(d_antennas * one.count);
}

} // namespace gr::taser::nr
