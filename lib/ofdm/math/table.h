// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/taser/settings.h>

#include <volk/volk_alloc.hh>

#include <algorithm>
#include <cmath>
#include <cstddef>

namespace gr::taser::ofdm
{

using extent = std::ptrdiff_t;

template <class Container>
extent length_of(const Container& values)
{
    return static_cast<extent>(values.size());
}

//! Complex numbers in the widest vector of any target.
constexpr extent row_multiple = 8;

constexpr extent padded(extent count)
{
    return (count + row_multiple - 1) / row_multiple * row_multiple;
}

inline sample phasor(double turns)
{
    const auto angle = static_cast<float>(2 * M_PI * (turns - std::floor(turns)));
    return {std::cos(angle), std::sin(angle)};
}

//! Evenly spaced rows in memory that belongs to someone else.
template <class T>
struct rows_of {
    T* first;
    extent stride;

    T* operator[](extent row) const { return first + row * stride; }
    //! The same rows, from \p column on.
    rows_of from(extent column) const { return {first + column, stride}; }
    operator rows_of<const T>() const { return {first, stride}; }
};
using rows = rows_of<sample>;
using const_rows = rows_of<const sample>;

//! Planes of rows of complex numbers. Each row is aligned, and padded with zeros to whole vectors.
class table
{
public:
    table() = default;
    table(extent planes, extent height, extent columns) { reset(planes, height, columns); }
    table(extent height, extent columns) : table(1, height, columns) {}

    //! Sets the shape, and every value to zero.
    void reset(extent planes, extent height, extent columns)
    {
        d_height = height;
        d_width = padded(columns);
        d_values.assign(planes * height * d_width, sample{});
    }
    void clear() { std::fill(d_values.begin(), d_values.end(), sample{}); }

    extent height() const { return d_height; }
    //! With the padding.
    extent width() const { return d_width; }
    extent size() const { return length_of(d_values); }

    //! A plane.
    rows operator[](extent plane) { return {row(plane * d_height), d_width}; }
    const_rows operator[](extent plane) const { return {row(plane * d_height), d_width}; }
    //! One row of every plane.
    rows across(extent index) { return {row(index), d_height * d_width}; }
    const_rows across(extent index) const { return {row(index), d_height * d_width}; }
    //! Counts through all planes.
    sample* row(extent index) { return d_values.data() + index * d_width; }
    const sample* row(extent index) const { return d_values.data() + index * d_width; }

private:
    extent d_height = 0;
    extent d_width = 0;
    volk::vector<sample> d_values;
};

} // namespace gr::taser::ofdm
