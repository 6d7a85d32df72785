// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/tuning.h"

#include <gnuradio/taser/settings.h>

#include <vector>

namespace gr::taser::benchmark
{

struct system {
    int antennas;
    int users;
    modulation_kind modulation;
    double snr_db;
    float correlation; //!< Between neighbouring antennas, and between neighbouring users.
    int channels;
    float wrong_priors = 0; //!< Above 0, all bits have confident priors, and this share are wrong.
};

struct outcome {
    double seconds = 0;
    double information = 0; //!< For each bit, with soft output.
    int misses = 0;         //!< Answers that fit worse than the sent vector, with hard output.
};

//! Seeded vectors, 14 through each channel, that are detected with any constants.
class trial
{
public:
    explicit trial(const system& link);

    outcome run(settings options, bool soft, const detail::tuning& tuned) const;

private:
    double residual(std::size_t vector, const sample* symbols) const;

    system d_link;
    float d_noise_var;
    std::vector<sample> d_channels;
    std::vector<sample> d_received;
    std::vector<sample> d_sent;
    std::vector<unsigned> d_labels;
    std::vector<float> d_prior;
};

} // namespace gr::taser::benchmark
