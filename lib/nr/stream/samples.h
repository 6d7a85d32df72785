// SPDX-License-Identifier: GPL-3.0-or-later
// What finding and following slots does to every sample. The decisions are in Python.
#pragma once

#include "nr/stream/fft.h"

namespace gr::taser::nr
{

using dsp::extent;

struct antenna_samples {
    dsp::const_rows rows;
    extent antennas;
    extent count;

    //! Throws unless those samples are there.
    const sample* at(extent antenna, extent first, extent length) const;
};

//! Writes 0 for NaN, Inf, and values whose squares could not be summed.
void copy_finite(const sample* x, sample* out, extent count);

struct symbol_window {
    double body;  //!< The sample at which its prefix ends.
    sample phase; //!< Multiplies its subcarriers.
};

/*!
 * Undoes TS 38.211 5.3.1, and an \p offset in subcarriers. Each FFT starts \p early samples inside
 * its prefix. \p grid is [antenna][symbol][subcarrier], with \p width subcarriers about the centre.
 */
void demodulate(const fft& plan, const antenna_samples& samples,
                const std::vector<symbol_window>& symbols, double early, double offset,
                extent width, sample* grid);

//! Each correlation is in standard deviations of those at other starts.
struct prefix_correlation {
    double peak;      //!< At the best start of all,
    double here;      //!< and at the best within a prefix of the expected one.
    double turns;     //!< The latter's angle: the offset, but for whole subcarriers.
    double log_power; //!< The antennas' mean.
};

//! \p bodies has the sample at which each prefix should end.
prefix_correlation correlate_prefixes(const antenna_samples& samples,
                                      const std::vector<extent>& bodies, extent size,
                                      extent prefix);

//! [antenna][symbol][subcarrier], in whole resource blocks.
struct spectra {
    sample* values;
    extent antennas;
    extent symbols;
    extent width;

    sample* row(extent antenna, extent symbol) const
    {
        return values + (antenna * symbols + symbol) * width;
    }
};

//! Brings each antenna to a mean size of 1, so that none drowns the rest, and turns tones down.
void level(const spectra& y);

//! Adds the antennas' Y[k + d] conj(Y[k]) to \p out [lag][symbol][k], for d = step, 2 step, ...
void add_lag_products(const spectra& y, extent step, extent lags, sample* out);

} // namespace gr::taser::nr
