// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/taser/settings.h>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <new>
#include <vector>

namespace gr::taser::dsp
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

template <class T>
struct aligned_allocator {
    using value_type = T;
    static constexpr std::align_val_t alignment{row_multiple * sizeof(sample)};

    aligned_allocator() = default;
    template <class Other>
    aligned_allocator(const aligned_allocator<Other>& /*other*/)
    {
    }

    T* allocate(std::size_t count)
    {
        return static_cast<T*>(::operator new(count * sizeof(T), alignment));
    }
    void deallocate(T* values, std::size_t /*count*/) { ::operator delete(values, alignment); }
    bool operator==(const aligned_allocator& /*other*/) const { return true; }
    bool operator!=(const aligned_allocator& /*other*/) const { return false; }
};

//! Its values start on the boundary of the widest vector.
template <class T>
using aligned_vector = std::vector<T, aligned_allocator<T>>;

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
        d_values.resize(planes * height * d_width);
        clear();
    }
    void clear() { std::fill_n(reinterpret_cast<float*>(d_values.data()), 2 * size(), 0.0F); }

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
    aligned_vector<sample> d_values;
};

} // namespace gr::taser::dsp
