// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/zero_forcing_check.h"

#include <algorithm>

namespace gr::taser::detail
{

zero_forcing_check::zero_forcing_check(int antennas, int users, const settings& options)
    : d_antennas(antennas), d_equalizer(antennas, users), d_modulations(options.modulations),
      d_solution(users)
{
    d_modulations.resize(users, options.modulation);
    for (const modulation_kind modulation : d_modulations) {
        const auto index = static_cast<std::size_t>(modulation);
        d_points.resize(std::max(d_points.size(), index + 1));
        if (d_points[index].empty())
            d_points[index] = constellation_points(modulation);
    }
}

void zero_forcing_check::set_channel(const sample* matrix)
{
    d_matrix = matrix;
    d_equalizer.set_channel(matrix);
}

double zero_forcing_check::residual(const sample* y, const sample* symbols) const
{
    const std::size_t users = d_solution.size();
    double sum = 0;
    for (int antenna = 0; antenna < d_antennas; ++antenna) {
        std::complex<double> rest = y[antenna];
        for (std::size_t user = 0; symbols && user < users; ++user)
            rest -= std::complex<double>(d_matrix[antenna * users + user]) *
                    std::complex<double>(symbols[user]);
        sum += rest.real() * rest.real() + rest.imag() * rest.imag();
    }
    return sum;
}

bool zero_forcing_check::improve(const sample* y, sample* symbols)
{
    d_equalizer.equalize(y, 0, d_solution.data());
    for (std::size_t user = 0; user < d_solution.size(); ++user) {
        std::uint8_t label = 0;
        nearest_labels(d_modulations[user], &d_solution[user], 1, &label);
        // An absent user stays so.
        d_solution[user] = symbols[user] == sample{}
                               ? 0
                               : d_points[static_cast<std::size_t>(d_modulations[user])][label];
    }
    const double own = residual(y, d_solution.data());
    if (!std::equal(d_solution.begin(), d_solution.end(), symbols) && own < residual(y, symbols))
        std::copy(d_solution.begin(), d_solution.end(), symbols);
    // What rounding H, y and the symbols to float leaves, with room to spare.
    constexpr double exact = 1e-13;
    return own <= exact * residual(y, nullptr);
}

} // namespace gr::taser::detail
