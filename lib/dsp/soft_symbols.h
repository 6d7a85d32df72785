// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/table.h"

#include <array>

namespace gr::taser::dsp
{

//! A constellation as its two axes, which are alike but for BPSK's empty second one.
struct axes {
    explicit axes(modulation_kind modulation);

    //! The distance from a level to the border with the next.
    float half_spacing() const
    {
        return *std::max_element(levels.begin(), levels.end()) / float((1 << bits) - 1);
    }

    static constexpr int most_bits = 4;
    int bits;                                   //!< On one axis.
    bool real_only;                             //!< BPSK.
    std::array<float, 1 << most_bits> levels{}; //!< By the axis's own label.
};

// Both functions take estimates of symbols in Gaussian noise whose variance is 1 / precision, as
// pairs. Rows are read and written up to padded(count).

//! The symbols' posterior means, and the variances of their parts.
void soften(const axes& points, const sample* estimate, const sample* precision, sample* mean,
            sample* variance, extent count);

//! llrs[bit] holds that bit's LLR on the first axis in its real part, and on the second beside it.
void bit_llrs(const axes& points, const sample* estimate, const sample* precision, rows llrs,
              extent count);

} // namespace gr::taser::dsp
