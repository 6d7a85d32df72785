// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/problem/alphabet.h"
#include "kernel/problem/quadratic_form.h"

#include <array>

namespace gr::taser::detail
{

template <class T>
struct alignas(max_lanes * sizeof(float)) per_lane : std::array<T, max_lanes> {
};

/*!
 * A quadratic_form in each vector lane, and the answers. All have one shape. Each buffer is an
 * array of vectors of the instruction set in use.
 */
struct lane_problem {
    explicit lane_problem(int variables)
        : plane(row_size(variables)), gram(triangle_size(variables)), linear(plane),
          prior(std::size_t{max_bits_per_axis} * plane), llr(prior.size()), decisions(plane)
    {
        // A symbol with fewer bits than another leaves its later planes as they are.
        llr.fill(0);
    }

    //! Floats in an array with an entry for each variable, and for a symbol that pads an odd count.
    static int row_size(int variables) { return (variables + 3) * max_lanes; }

    //! Floats in a matrix that is laid out as `gram` is, with either number of axes.
    static std::size_t triangle_size(int variables)
    {
        const std::size_t size = variables + 4;
        return size * size / 2 * max_lanes;
    }

    //! Of an entry in a lower triangle of 2 x 2 squares, which are stored row after row.
    static constexpr int place_of(int row, int column)
    {
        return (row / 2 * (row / 2 + 1) / 2 + column / 2) * 4 + row % 2 * 2 + column % 2;
    }

    int symbols = 0;
    int axes = 2;
    int observations = 0;
    std::array<std::uint8_t, max_real_dimensions> levels{}; //!< Of each symbol's axes.
    bool has_prior = false;
    bool wants_llr = false;
    bool wants_decisions = false;
    int plane; //!< Floats from one bit's vectors to the next's.

    // A channel in each lane.
    std::uint64_t generation = 0; //!< Changes whenever the next two do.
    buffer<float> gram; //!< [place_of()][axis]. An odd size is padded with a row of zeros.
    per_lane<float> channel_noise{}; //!< What most of its vectors have.

    // A received vector in each lane.
    per_lane<std::int32_t> channel{}; //!< The lane that holds it.
    per_lane<float> noise{};
    per_lane<float> corner{};
    buffer<float> linear;    //!< [symbol][axis]
    buffer<float> prior;     //!< [bit][symbol][axis]
    buffer<float> llr;       //!< As the prior, which they leave out.
    buffer<float> decisions; //!< [symbol][axis]: the likeliest levels
};

} // namespace gr::taser::detail
