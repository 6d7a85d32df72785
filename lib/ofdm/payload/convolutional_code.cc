// SPDX-License-Identifier: GPL-3.0-or-later
#include "convolutional_code.h"

#include <volk/volk.h>

#include <algorithm>
#include <array>

namespace gr::taser::ofdm
{
namespace
{

constexpr unsigned states = 64;
//! With the newest input as the least significant bit.
constexpr std::array<unsigned, 2> polynomials{109, 79};

std::uint8_t output(unsigned history, unsigned which)
{
    return static_cast<std::uint8_t>(__builtin_parity(history & polynomials[which]));
}

} // namespace

convolutional_code::convolutional_code(std::size_t bytes)
    : d_bytes(bytes), d_decisions(coded_bits() / 4)
{
}

void convolutional_code::encode(const std::uint8_t* bytes, std::uint8_t* coded) const
{
    unsigned history = 0;
    for (std::size_t step = 0; step < coded_bits() / 2; ++step) {
        history = history << 1 | (step < 8 * d_bytes ? bytes[step / 8] >> step % 8 & 1 : 0);
        coded[2 * step] = output(history, 0);
        coded[2 * step + 1] = output(history, 1);
    }
}

void convolutional_code::decode(const std::uint8_t* soft, std::uint8_t* bytes)
{
    alignas(64) std::array<std::uint8_t, states> branches{};
    for (unsigned i = 0; i < states; ++i)
        branches[i] = output(2 * (i % (states / 2)), i / (states / 2)) != 0 ? 255 : 0;
    alignas(64) std::array<std::uint8_t, states> metrics{};
    alignas(64) std::array<std::uint8_t, states> scratch{};
    std::fill(metrics.begin() + 1, metrics.end(), 63);
    std::fill(d_decisions.begin(), d_decisions.end(), two_steps{});

    // VOLK 2's 8-bit path metrics saturate on a long run, but it rebases them after every call.
    constexpr std::size_t steps_per_call = 4;
    const std::size_t steps = coded_bits() / 2;
    for (std::size_t step = 0; step < steps; step += steps_per_call)
        volk_8u_x4_conv_k7_r2_8u_u(
            scratch.data(), metrics.data(), const_cast<std::uint8_t*>(soft + 2 * step),
            reinterpret_cast<std::uint8_t*>(&d_decisions[step / 2]),
            static_cast<unsigned>(std::min(steps_per_call, steps - step)), 0, branches.data());

    std::fill_n(bytes, d_bytes, 0);
    unsigned state = 0;
    for (std::size_t step = steps; step-- > 0;) {
        if (step < 8 * d_bytes)
            bytes[step / 8] |= (state & 1) << step % 8;
        const unsigned oldest = d_decisions[step / 2].survivors[step % 2] >> state & 1;
        state = state >> 1 | oldest << (tail_bits - 1);
    }
}

} // namespace gr::taser::ofdm
