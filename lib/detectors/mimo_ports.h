// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/io_signature.h>
#include <gnuradio/taser/detectors.h>

#include <vector>

namespace gr::taser::detail
{

//! The MU-MIMO detector's ports. An optional one that is not asked for is absent.
struct mimo_ports {
    static constexpr int absent = -1;
    static constexpr int y = 0;
    static constexpr int h = 1;
    static constexpr int symbols = 0;
    int noise_cov = absent;
    int prior = absent;
    int llr = absent;
    int equalized = absent;
    std::vector<int> input_sizes;
    std::vector<int> output_sizes;

    explicit mimo_ports(const mimo_detector::config& setup)
    {
        constexpr int complex = sizeof(sample);
        const int llrs = setup.users * llrs_per_user(setup.options) * int{sizeof(float)};
        const auto add = [](std::vector<int>& sizes, bool wanted, int size) {
            if (!wanted)
                return absent;
            sizes.push_back(size);
            return static_cast<int>(sizes.size()) - 1;
        };
        input_sizes = {complex * setup.antennas, complex * setup.antennas * setup.users};
        noise_cov = add(input_sizes, setup.noise_cov_port, input_sizes[y] * setup.antennas);
        prior = add(input_sizes, setup.prior, llrs);
        output_sizes = {complex * setup.users};
        llr = add(output_sizes, setup.soft, llrs);
        equalized = add(output_sizes, setup.equalized, complex * setup.users);
    }

    bool comes_with_h(int input) const { return input == h || input == noise_cov; }

    gr::io_signature::sptr inputs() const
    {
        const int count = static_cast<int>(input_sizes.size());
        return gr::io_signature::makev(count, count, input_sizes);
    }

    gr::io_signature::sptr outputs() const
    {
        return gr::io_signature::makev(1, static_cast<int>(output_sizes.size()), output_sizes);
    }
};

} // namespace gr::taser::detail
