// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/table.h"

#include <optional>

namespace gr::taser::dsp
{

struct eigensystem {
    const std::complex<double>* vector(extent index) const
    {
        return &vectors[index * values.size()];
    }

    std::vector<double> values; //!< Rising.
    std::vector<std::complex<double>> vectors;
};

//! Of a Hermitian matrix[size][size]. It fails on NaN.
std::optional<eigensystem> eigensystem_of(const std::vector<std::complex<double>>& matrix,
                                          extent size);

} // namespace gr::taser::dsp
