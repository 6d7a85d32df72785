// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detectors/command.h"

#include <algorithm>
#include <utility>
#include <vector>

namespace gr::taser::detail
{

//! The noise variance in force: one value, or one for each subcarrier.
class noise_levels
{
public:
    explicit noise_levels(std::size_t subcarriers) : d_subcarriers(subcarriers) {}

    void set(float variance) { d_levels.assign(1, variance); }

    //! Takes a tag's value, or returns false and changes nothing.
    bool take(const pmt::pmt_t& value)
    {
        std::vector<float> levels;
        if (const std::optional<double> one = real_value(value))
            levels.push_back(static_cast<float>(*one));
        else if (pmt::is_f32vector(value))
            levels = pmt::f32vector_elements(value);
        if ((levels.size() != 1 && levels.size() != d_subcarriers) ||
            !std::all_of(levels.begin(), levels.end(), is_variance))
            return false;
        d_levels = std::move(levels);
        d_tagged = true;
        return true;
    }

    //! Multiplies the variances by a tag's factors, if it has a valid one for each subcarrier.
    void scale(const pmt::pmt_t& profile)
    {
        if (!pmt::is_f32vector(profile) || pmt::length(profile) != d_subcarriers)
            return;
        std::vector<float> levels = pmt::f32vector_elements(profile);
        for (std::size_t i = 0; i < levels.size(); ++i)
            levels[i] *= d_levels[i % d_levels.size()];
        if (std::all_of(levels.begin(), levels.end(), is_variance))
            d_levels = std::move(levels);
    }

    //! Writes the variances of \p count vectors from \p position in a frame on.
    void fill(std::size_t position, std::size_t count, float* variances) const
    {
        std::size_t next = position % d_levels.size();
        for (std::size_t i = 0; i < count; ++i) {
            variances[i] = d_levels[next];
            next = next + 1 == d_levels.size() ? 0 : next + 1;
        }
    }

    //! Whether nobody seems to have said what the noise is.
    bool is_default() const { return !d_tagged && d_levels.front() == 1; }

private:
    std::size_t d_subcarriers;
    std::vector<float> d_levels{1};
    bool d_tagged = false;
};

} // namespace gr::taser::detail
