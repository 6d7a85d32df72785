// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/estimate/training_estimator.h"

namespace gr::taser::ofdm
{

//! From a frame's samples to its received vectors, and the channels that its training shows.
class demodulator
{
public:
    explicit demodulator(const layout& format);

    //! Copies the frame and reads its training. Fails if no user is heard.
    bool sound(const found_frame& frame, frame_state& state);
    //! Follows sound(), and fills the state's y.
    void transform_data(frame_state& state);

    const training_estimator& training() const { return d_training; }
    std::vector<std::vector<float>> antenna_offsets(const frame_state& state)
    {
        return d_training.antenna_offsets(state);
    }

private:
    float clean_antennas(const found_frame& frame, frame_state& state);

    const layout& d_format;
    training_estimator d_training;
    fourier d_fft;
    table d_samples, d_ramp, d_turned, d_spectrum, d_vectors;
    std::vector<extent> d_blanked;
};

} // namespace gr::taser::ofdm
