// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/taser/kernel.h>

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

namespace gr::taser::detail
{

//! Tells the kernel which covariance each channel has, so that it factorises a repeated one once.
class covariance_source
{
public:
    //! \p fixed serves all channels. It may be empty.
    covariance_source(std::size_t antennas, std::vector<sample> fixed)
        : d_size(antennas * antennas), d_fixed(std::move(fixed))
    {
    }

    //! If \p batch has a covariance for each of its channels, those take the fixed one's place.
    void complete(mimo_batch& batch, std::size_t channels)
    {
        if (!batch.noise_cov && d_fixed.empty())
            return;
        d_index.assign(channels, 0);
        for (std::size_t i = 1; batch.noise_cov && i < channels; ++i) {
            const sample* matrix = batch.noise_cov + i * d_size;
            d_index[i] = std::equal(matrix, matrix + d_size, matrix - d_size) ? d_index[i - 1] : i;
        }
        batch.noise_cov = batch.noise_cov ? batch.noise_cov : d_fixed.data();
        batch.noise_cov_index = d_index.data();
    }

private:
    std::size_t d_size;
    std::vector<sample> d_fixed;
    std::vector<std::uint32_t> d_index;
};

} // namespace gr::taser::detail
