// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <new>

namespace gr::taser::detail
{

//! Floats in the widest vector of any target. Rows are padded with zeros to a multiple of it.
constexpr int max_lanes = 16;

constexpr int round_up(int value, int multiple)
{
    return (value + multiple - 1) / multiple * multiple;
}

//! A vector-aligned array. It starts uninitialised, so pages that are never used cost nothing.
template <class T>
class buffer
{
public:
    buffer() = default;
    explicit buffer(std::size_t size)
        : d_data(static_cast<T*>(::operator new(size * sizeof(T), alignment))), d_size(size)
    {
    }

    T* data() { return d_data.get(); }
    const T* data() const { return d_data.get(); }
    T& operator[](std::size_t index) { return data()[index]; }
    const T& operator[](std::size_t index) const { return data()[index]; }
    std::size_t size() const { return d_size; }
    void fill(T value) { std::fill_n(data(), d_size, value); }

private:
    static constexpr std::align_val_t alignment{max_lanes * sizeof(float)};
    struct release {
        void operator()(T* data) const { ::operator delete(data, alignment); }
    };

    std::unique_ptr<T, release> d_data;
    std::size_t d_size = 0;
};

} // namespace gr::taser::detail
