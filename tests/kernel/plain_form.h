// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "uplink.h"

#include "kernel/problem/alphabet.h"

namespace gr::taser::test
{

using matrix = std::vector<std::vector<double>>;

//! The paper's T for the first vector.
inline matrix plain_form(const uplink& link, const detail::alphabet& symbols)
{
    const int last = link.users * symbols.axes;
    const auto entry = [&](int antenna, int column) -> std::complex<double> {
        if (column == last)
            return -link.y[antenna] / symbols.amplitude;
        const sample gain = link.H[antenna * link.users + column % link.users];
        return column < link.users ? gain : gain * sample{0, 1};
    };
    matrix form(last + 1, std::vector<double>(last + 1));
    for (int i = 0; i <= last; ++i)
        for (int j = 0; j <= last; ++j)
            for (int antenna = 0; antenna < link.antennas; ++antenna)
                form[i][j] += (std::conj(entry(antenna, i)) * entry(antenna, j)).real();
    return form;
}

} // namespace gr::taser::test
