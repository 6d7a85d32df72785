// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/layout.h"

#include <memory>

struct fftwf_plan_s;

namespace gr::taser::ofdm
{

//! A batch of unscaled FFTs from the start of one table's row to another's.
class fourier
{
public:
    enum direction : bool { forward, inverse };

    //! Of one row.
    fourier(extent size, direction way);
    //! Down each column of \p size rows of \p width.
    static fourier of_columns(extent size, extent width, direction way);
    //! Forward, from \p count runs of samples, \p distance apart, to as many columns.
    static fourier to_columns(extent size, extent count, extent distance);

    void operator()(const sample* in, sample* out) const;

private:
    struct spacing {
        extent within;
        extent between;
    };
    fourier(extent size, extent count, spacing in, spacing out, direction way);

    std::shared_ptr<fftwf_plan_s> d_plan;
};

} // namespace gr::taser::ofdm
