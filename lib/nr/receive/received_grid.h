// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "nr/receive/layer.h"

namespace gr::taser::nr
{

/*!
 * A slot's samples y at unit mean power, and the residual r = y - sum of H mean over the layers.
 * In symbols of which nothing is known yet, r is y.
 */
class received_grid
{
public:
    received_grid(extent antennas, extent subcarriers);

    //! Reads grid[antenna][symbol][subcarrier]. Returns how many were NaN or Inf, and are now 0.
    extent read(const sample* grid);
    //! The mean power of what was read.
    double power() const { return d_power; }

    //! Makes the residual anew, with the layers' means in \p symbols.
    void cancel(const std::vector<layer>& layers, symbol_set symbols);
    //! Adds \p sign times one layer's share to the residual.
    void add(const layer& one, float sign);

    //! The symbols in which the layers' means and variances hold.
    symbol_set cancelled() const { return d_cancelled; }
    //! [antenna][subcarrier]
    const_rows residual(extent symbol) const
    {
        return d_cancelled[symbol] ? d_residual[symbol] : d_samples[symbol];
    }
    //! The mean, on one antenna.
    float residual_power(extent tile, extent symbol) const;
    extent antennas() const { return d_samples.height(); }
    extent size() const { return antennas() * slot_symbols * d_subcarriers; }
    extent tiles() const { return d_samples.width() / tile_width; }
    extent subcarriers_in(extent tile) const
    {
        return std::min(tile_width, d_subcarriers - tile * tile_width);
    }

private:
    extent read_with_care(const sample* grid);

    extent d_subcarriers;
    double d_power = 0;
    symbol_set d_cancelled;
    table d_samples, d_residual, d_sent;
};

} // namespace gr::taser::nr
