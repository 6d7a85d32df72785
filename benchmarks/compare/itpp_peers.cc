// SPDX-License-Identifier: GPL-3.0-or-later
// IT++'s sphere decoder for BPSK and QPSK.
#include "job.h"

#include <itpp/comm/modulator_nd.h>

#include <cmath>

using sample = std::complex<float>;

extern "C" void itpp_sphere(const job* work, int /*variant*/)
{
    const int antennas = work->antennas, users = work->users, axes = work->bits_per_symbol;
    const float level = std::sqrt(1.f / static_cast<float>(axes));
    // The noise's own norm, so that the first sphere usually holds a point, and few of them.
    const double radius = std::sqrt(antennas * work->noise_var);
    itpp::ND_UPAM modulator(axes * users, 2);
    itpp::mat real_H(2 * antennas, axes * users);
    itpp::vec real_y(2 * antennas);
    itpp::QLLRvec llr;

    time_each_channel(*work, [&](const sample* H, const sample* y, sample* symbols) {
        for (int row = 0; row < antennas; ++row) {
            real_y(row) = y[row].real();
            real_y(antennas + row) = y[row].imag();
            for (int column = 0; column < axes * users; ++column) {
                const sample unit = column < users ? sample(level, 0) : sample(0, level);
                const sample entry = H[row * users + column % users] * unit;
                real_H(row, column) = entry.real();
                real_H(antennas + row, column) = entry.imag();
            }
        }
        if (modulator.sphere_decoding(real_y, real_H, radius, 100 * radius, 1.1, llr) != 0)
            return;
        const itpp::vec x = modulator.modulate_bits(llr < 0);
        for (int user = 0; user < users; ++user)
            symbols[user] = level * sample(x(user), axes == 2 ? x(users + user) : 0);
    });
}
