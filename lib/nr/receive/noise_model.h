// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/adaptive_whitener.h"
#include "nr/receive/received_grid.h"
#include "nr/receive/tuning.h"

namespace gr::taser::nr
{

//! What a detector leaves unexplained, against the noise that it assumed.
struct residual_tally {
    float energy = 0;  //!< In units of that noise.
    float freedom = 0; //!< What it should be.
};

/*!
 * The noise and interference of each tile: W E[n n'] W' = level I. They come from the residual
 * where the DMRS symbols carry no data. An excess for each band and symbol covers what those
 * cannot show: a burst, distortion, or a channel that its model does not fit. Symbols with a large
 * excess are disturbed, and the rounds give them a covariance of their own.
 */
class noise_model
{
public:
    //! A band shares one level unless something in it stands out.
    static constexpr extent band_tiles = 8;

    struct fitted {
        //! W, or null for white noise.
        const table* matrix() const { return is_white ? nullptr : &whitener; }

        float level = 1;
        bool is_white = true;
        table whitener;
    };

    noise_model(extent antennas, extent tiles);

    //! Returns the symbols in which any layer has its DMRS.
    symbol_set plan(const std::vector<layer>& layers);
    //! Unit white noise, until fit().
    void start();
    //! Takes the noise for white.
    void fit(const received_grid& grid, const std::vector<layer>& layers);
    //! After fit(): finds the interference in it.
    void fit_covariance(const std::vector<layer>& layers);
    //! By the last excess. Returns whether a band has got its first disturbed symbols.
    bool mark_disturbed();
    //! From \p grid with the priors cancelled. Returns whether any direction stands out.
    bool fit_disturbed(const received_grid& grid, const std::vector<layer>& layers);

    void forget_excess();
    //! From tallies[band][symbol]. Returns whether detection is worth doing again.
    bool fit_excess(const std::vector<per_symbol<residual_tally>>& tallies);

    float level(extent tile) const { return d_tiles[tile].level; }
    //! The least that the level may be, once all data are known.
    float floor(extent tile) const
    {
        return d_bands[tile / band_tiles].is_bound ? tuning::least_noise : level(tile);
    }
    float excess(extent tile, extent symbol) const
    {
        return d_bands[tile / band_tiles].excess[symbol];
    }
    const fitted& at(extent tile, extent symbol) const
    {
        const tile_noise& own = d_tiles[tile];
        return d_bands[tile / band_tiles].disturbed[symbol] ? own.disturbed : own;
    }
    //! W for the tile's whole band, or null.
    const table* band_whitener(extent tile) const
    {
        return d_bands[tile / band_tiles].whole.matrix();
    }
    bool is_white() const;
    //! The mean of level(), and of the power on an antenna before whitening, over a layer's tiles.
    float mean_level(const layer& one) const;
    float mean_power(const layer& one) const;

private:
    struct tile_noise : fitted {
        float samples = 0; //!< Of one antenna,
        float freedom = 0; //!< and the same less what the channels' fits took.
        float power = 1;
        fitted disturbed;
    };
    struct band_noise {
        fitted whole;
        float loudest = 0;     //!< Of its tiles' powers.
        bool is_even = true;   //!< No tile stands out.
        bool has_data = false; //!< No sample is free of it.
        bool is_bound = false; //!< The level may be too high: by that, or by a burst.
        per_symbol<float> excess{};
        symbol_set disturbed;
    };

    void take_samples(const received_grid& grid, extent first, extent end);
    void fit_level(extent first, extent end);
    void fit_band(extent first, extent end);
    void fit_tiles(extent first, extent end, fitted& out);
    void fit_whitener(float freedom, float least_level, fitted& out);
    //! Returns the energy of H V H' on one antenna.
    float add_disturbed(const received_grid& grid, const std::vector<layer>& layers, extent tile);

    extent d_antennas;
    std::vector<extent> d_symbols;
    std::vector<tile_noise> d_tiles;
    std::vector<band_noise> d_bands;
    table d_used;    //!< [symbol][k]: pairs of 1 where the residual is taken.
    table d_samples; //!< [antenna][tile][symbol][k]
    adaptive_whitener d_whitener;
};

} // namespace gr::taser::nr
