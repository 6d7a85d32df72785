// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/layout.h"

#include <optional>

namespace gr::taser::ofdm
{

/*!
 * Finds receiving radios that run from different references. Noise and motion also give each
 * antenna an offset of its own, but only an oscillator gives it the same one for every user.
 */
class drift_check
{
public:
    //! One user's offset at each antenna, in carrier spacings.
    void add(std::vector<float> offsets);
    //! The root mean square of the antennas' own offsets, if they are beyond chance and do harm.
    std::optional<double> spread() const;

private:
    std::vector<float> d_last;
    double d_products = 0;
    double d_squares = 0;
    double d_count = 0; //!< Of independent products.
};

} // namespace gr::taser::ofdm
