// SPDX-License-Identifier: GPL-3.0-or-later
#include "nr/receive/noise_model.h"

#include "dsp/vectors.h"

namespace gr::taser::nr
{
namespace
{

constexpr extent band_width = noise_model::band_tiles * tile_width;
//! The samples that a belief of "no excess" counts for.
constexpr float prior_freedom = 10;
constexpr float rounding_noise = 1e-14F;
//! Of the samples, that the channels' fits are believed to leave.
constexpr float least_free_share = 0.25F;
//! Of a direction's power in the data, to that of the open layers on one antenna.
constexpr float interferer_ratio = 2;

//! The ratio to its expectation that a mean power of so many samples seldom reaches.
float scatter_limit(float samples)
{
    return tuning::tolerated_excess + 4 / std::sqrt(samples);
}

float ratio_of(residual_tally tally)
{
    return (tally.energy + prior_freedom) / (tally.freedom + prior_freedom);
}

float open_power(const std::vector<layer>& layers, extent tile)
{
    float sum = 0;
    for (const layer& one : layers)
        sum += one.covers(tile) && !one.is_decoded ? one.figures.power : 0;
    return sum;
}

} // namespace

noise_model::noise_model(extent antennas, extent tiles)
    : d_antennas(antennas), d_tiles(tiles), d_bands((tiles + band_tiles - 1) / band_tiles),
      d_used(slot_symbols, length_of(d_bands) * band_width), d_whitener(antennas)
{
}

symbol_set noise_model::plan(const std::vector<layer>& layers)
{
    const extent blocks = d_used.width() / block_subcarriers;
    std::vector<per_symbol<std::uint16_t>> data(blocks);
    std::vector<symbol_set> dmrs(blocks);
    symbol_set symbols;
    for (const layer& one : layers)
        for (extent t = 0; t < slot_symbols; ++t) {
            const bool has_own = has_dmrs(one.grant, t);
            symbols[t] = symbols[t] || has_own;
            for (extent i = 0; i < one.grant.blocks; ++i) {
                data[one.grant.first_block + i][t] |= one.data[t];
                dmrs[one.grant.first_block + i][t] = dmrs[one.grant.first_block + i][t] || has_own;
            }
        }
    d_symbols.clear();
    for (extent t = 0; t < slot_symbols; ++t)
        if (symbols[t])
            d_symbols.push_back(t);

    const auto mark = [&](extent band, bool with_data) {
        float total = 0;
        const extent end = std::min((band + 1) * band_tiles, length_of(d_tiles));
        for (extent tile = band * band_tiles; tile < end; ++tile) {
            d_tiles[tile].samples = 0;
            for (const extent t : d_symbols)
                for (extent k = tile * tile_width; k < (tile + 1) * tile_width; ++k) {
                    const extent block = k / block_subcarriers;
                    const bool is_free = (data[block][t] >> k % block_subcarriers & 1) == 0;
                    d_used.row(t)[k] = pair(dmrs[block][t] && (is_free || with_data));
                    d_tiles[tile].samples += d_used.row(t)[k].real();
                }
            total += d_tiles[tile].samples;
        }
        return total > 0;
    };
    for (extent band = 0; band < length_of(d_bands); ++band)
        d_bands[band].has_data = !mark(band, false) && mark(band, true);
    d_samples.reset(1, d_antennas, length_of(d_symbols) * d_used.width());
    return symbols;
}

void noise_model::start()
{
    for (tile_noise& tile : d_tiles) {
        tile.level = 1;
        tile.is_white = true;
    }
    for (band_noise& band : d_bands) {
        band.whole.is_white = true;
        band.disturbed.reset();
    }
    forget_excess();
}

void noise_model::fit(const received_grid& grid, const std::vector<layer>& layers)
{
    for (tile_noise& tile : d_tiles)
        tile.freedom = tile.samples;
    for (const layer& one : layers)
        for (extent i = 0; i < one.grant.blocks; ++i) {
            tile_noise& tile =
                d_tiles[(one.grant.first_block + i) * block_subcarriers / tile_width];
            tile.freedom =
                std::max(least_free_share * tile.samples, tile.freedom - one.figures.dmrs_freedom);
        }
    for (extent first = 0; first < length_of(d_tiles); first += band_tiles) {
        const extent end = std::min(first + band_tiles, length_of(d_tiles));
        take_samples(grid, first, end);
        fit_level(first, end);
    }
}

void noise_model::fit_covariance(const std::vector<layer>& layers)
{
    const float harmless = tuning::harmless_noise * weakest_power(layers) * float(d_antennas);
    for (extent first = 0; first < length_of(d_tiles); first += band_tiles)
        if (d_bands[first / band_tiles].loudest > harmless && !d_bands[first / band_tiles].has_data)
            fit_band(first, std::min(first + band_tiles, length_of(d_tiles)));
}

void noise_model::take_samples(const received_grid& grid, extent first, extent end)
{
    const extent run = length_of(d_symbols) * tile_width;
    for (extent tile = first; tile < end; ++tile)
        d_tiles[tile].power = 0;
    float quietest = INFINITY;
    float loudest = 0;
    for (extent i = 0; i < length_of(d_symbols); ++i) {
        const extent t = d_symbols[i];
        float energy = 0;
        for (extent tile = first; tile < end; ++tile) {
            const rows samples = d_samples[0].from(tile * run + i * tile_width);
            const float own =
                weigh_rows(grid.residual(t).from(tile * tile_width),
                           d_used.row(t) + tile * tile_width, samples, d_antennas, tile_width);
            d_tiles[tile].power +=
                own / (std::max(1.0F, d_tiles[tile].freedom) * float(d_antennas));
            energy += own;
        }
        const float count = energy_of(d_used.row(t) + first * tile_width, band_width) / 2;
        if (count > 0) {
            quietest = std::min(quietest, energy / count);
            loudest = std::max(loudest, energy / count);
        }
    }
    band_noise& band = d_bands[first / band_tiles];
    band.is_bound = band.has_data || loudest > tuning::burst_ratio * quietest;
}

void noise_model::fit_tiles(extent first, extent end, fitted& out)
{
    float freedom = 0;
    for (extent tile = first; tile < end; ++tile)
        freedom += d_tiles[tile].freedom;
    const extent run = length_of(d_symbols) * tile_width;
    d_whitener.add_columns(d_samples[0].from(first * run), (end - first) * run);
    fit_whitener(freedom, tuning::least_noise, out);
}

void noise_model::fit_whitener(float freedom, float least_level, fitted& out)
{
    d_whitener.fit(std::max(1.0F, freedom), least_level);
    out.is_white = d_whitener.is_white();
    out.level = d_whitener.level();
    if (out.is_white)
        return;
    out.whitener.reset(1, d_antennas, d_antennas);
    std::copy_n(d_whitener.matrix()[0], out.whitener.size(), out.whitener.row(0));
}

void noise_model::fit_level(extent first, extent end)
{
    band_noise& band = d_bands[first / band_tiles];
    float energy = 0;
    float freedom = 1e-3F;
    for (extent i = first; i < end; ++i) {
        energy += d_tiles[i].power * d_tiles[i].freedom;
        freedom += d_tiles[i].freedom;
    }
    const float mean = std::max(energy / freedom, tuning::least_noise);
    band.whole.is_white = band.is_even = true;
    band.loudest = 0;
    for (extent i = first; i < end; ++i) {
        tile_noise& tile = d_tiles[i];
        const bool stands_out = tile.power > mean * scatter_limit(tile.freedom * float(d_antennas));
        tile.power = tile.samples > 0 ? tile.power : mean;
        tile.level = stands_out ? tile.power : mean;
        tile.is_white = true;
        band.is_even = band.is_even && !stands_out;
        band.loudest = std::max(band.loudest, tile.power);
    }
}

void noise_model::fit_band(extent first, extent end)
{
    band_noise& band = d_bands[first / band_tiles];
    fit_tiles(first, end, band.whole);
    for (extent i = first; i < end; ++i)
        static_cast<fitted&>(d_tiles[i]) = band.whole;
    if (band.is_even && band.whole.is_white)
        return;
    // An interferer's direction changes with frequency, so its covariance is best taken narrowly.
    for (extent from = first, to = first; from < end; from = to) {
        float freedom = 0;
        for (; to < end && freedom < tuning::samples_per_antenna * float(d_antennas); ++to)
            freedom += d_tiles[to].freedom;
        if (freedom < float(d_antennas))
            break;
        fit_tiles(from, to, d_tiles[from]);
        for (extent i = from + 1; i < to; ++i)
            static_cast<fitted&>(d_tiles[i]) = d_tiles[from];
    }
}

void noise_model::forget_excess()
{
    for (band_noise& band : d_bands)
        band.excess.fill(1);
}

bool noise_model::fit_excess(const std::vector<per_symbol<residual_tally>>& tallies)
{
    bool has_changed = false;
    for (std::size_t i = 0; i < d_bands.size(); ++i) {
        // The median symbol is deaf to a burst.
        per_symbol<float> ratios{};
        extent count = 0;
        for (const residual_tally& tally : tallies[i])
            if (tally.freedom > 0)
                ratios[count++] = ratio_of(tally);
        if (count == 0)
            continue;
        std::nth_element(ratios.begin(), ratios.begin() + count / 2, ratios.begin() + count);
        const float usual = ratios[count / 2];
        for (extent t = 0; t < slot_symbols; ++t) {
            const residual_tally own = tallies[i][t];
            const bool stands_out = ratio_of(own) > usual * scatter_limit(own.freedom);
            float& excess = d_bands[i].excess[t];
            const float factor =
                std::max(stands_out ? ratio_of(own) : usual, d_bands[i].is_bound ? 0 : 1 / excess);
            excess *= factor;
            has_changed = has_changed || (own.freedom > 0 &&
                                          std::max(factor, 1 / factor) > tuning::tolerated_excess);
        }
    }
    return has_changed;
}

bool noise_model::mark_disturbed()
{
    bool is_first = false;
    for (band_noise& band : d_bands) {
        const bool had_none = band.disturbed.none();
        for (extent t = 0; t < slot_symbols; ++t)
            band.disturbed[t] = band.disturbed[t] || band.excess[t] > tuning::burst_ratio;
        is_first = is_first || (had_none && band.disturbed.any());
    }
    return is_first;
}

// The noise's covariance is that of the residual less H V H', with V the symbols' variances.
float noise_model::add_disturbed(const received_grid& grid, const std::vector<layer>& layers,
                                 extent tile)
{
    const symbol_set symbols = d_bands[tile / band_tiles].disturbed;
    for (extent t = 0; t < slot_symbols; ++t)
        if (symbols[t])
            d_whitener.add_columns(grid.residual(t).from(tile * tile_width), tile_width);
    table sides(2, tile_width, d_antennas);
    float uncertain = 0;
    for (const layer& one : layers) {
        if (!one.covers(tile) || !one.is_heard() || one.is_decoded)
            continue;
        for (extent k = 0, column = tile * tile_width - one.origin; k < tile_width; ++k, ++column) {
            float variance = 0;
            for (extent t = 0; t < slot_symbols; ++t)
                variance += symbols[t] && one.data[t] != 0 ? one.variance.row(t)[column].real() : 0;
            uncertain += variance * one.channel.gains[column];
            for (extent b = 0; b < d_antennas; ++b) {
                sides[0][k][b] = one.channel.terms[0][b][column];
                sides[1][k][b] = -variance * sides[0][k][b];
            }
        }
        d_whitener.add_rows(sides[0], sides[1], tile_width);
    }
    return uncertain;
}

bool noise_model::fit_disturbed(const received_grid& grid, const std::vector<layer>& layers)
{
    bool has_any = false;
    for (extent first = 0; first < length_of(d_tiles); first += band_tiles) {
        const auto symbols = extent(d_bands[first / band_tiles].disturbed.count());
        const extent end = std::min(first + band_tiles, length_of(d_tiles));
        bool has_interferer = false;
        for (extent from = first, to = first; from < end && symbols > 0; from = to) {
            float freedom = 0;
            float uncertain = 0;
            for (; to < end && freedom < tuning::samples_per_antenna * float(d_antennas); ++to) {
                uncertain += add_disturbed(grid, layers, to);
                freedom += float(grid.subcarriers_in(to) * symbols);
            }
            // Of H V H' its scatter stays, and hides whatever is weaker.
            const float scatter = uncertain / freedom * std::sqrt(float(d_antennas) / freedom);
            fitted& found = d_tiles[from].disturbed;
            fit_whitener(freedom, level(from) + scatter, found);
            for (extent i = from + 1; i < to; ++i)
                d_tiles[i].disturbed = found;
            // A weaker direction may be a channel's error, and turning it down would cost signal.
            const float least = interferer_ratio * open_power(layers, from);
            has_interferer =
                has_interferer || (!found.is_white && d_whitener.depth() * found.level > least);
        }
        for (extent i = first; i < end && symbols > 0; ++i)
            if (!has_interferer || d_tiles[i].disturbed.is_white)
                d_tiles[i].disturbed = static_cast<const fitted&>(d_tiles[i]);
        has_any = has_any || has_interferer;
    }
    return has_any;
}

bool noise_model::is_white() const
{
    return std::all_of(d_bands.begin(), d_bands.end(),
                       [](const band_noise& band) { return band.whole.is_white; });
}

float noise_model::mean_level(const layer& one) const
{
    float sum = 0;
    for (extent tile = one.first_tile(); tile < one.end_tile(); ++tile)
        sum += d_tiles[tile].level;
    return sum / float(one.end_tile() - one.first_tile());
}

float noise_model::mean_power(const layer& one) const
{
    float sum = 0;
    for (extent tile = one.first_tile(); tile < one.end_tile(); ++tile)
        sum += std::max(d_tiles[tile].power, rounding_noise);
    return sum / float(one.end_tile() - one.first_tile());
}

} // namespace gr::taser::nr
