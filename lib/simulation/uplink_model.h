// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/taser/uplink_scenario.h>

#include <cstddef>
#include <random>
#include <vector>

namespace gr::taser::detail
{

//! Draws the uplink of a scenario, one received vector after another.
class uplink_model
{
public:
    //! Throws std::invalid_argument for a scenario that makes no sense.
    explicit uplink_model(uplink_scenario scenario);

    const uplink_scenario& scenario() const { return d_scenario; }
    std::size_t pilot_slots() const { return d_scenario.pilots.size() / d_users; }
    //! N0 at this SNR. Throws std::invalid_argument unless it is finite.
    float noise_var(double snr_db) const;

    struct drawn {
        bool starts_frame;
        const sample* new_channel; //!< Null unless this vector is the first through its channel.
        const sample* data;        //!< The sent symbols; null in a pilot slot.
    };

    //! Writes the next vector to \p y. The pointers hold until the next call.
    drawn next(float noise_var, sample* y);
    //! Makes the next vector the first of a frame.
    void end_frame();

private:
    const sample* channel_for(std::size_t subcarrier, bool is_new);

    uplink_scenario d_scenario;
    std::size_t d_antennas;
    std::size_t d_users;
    std::size_t d_subcarriers;
    std::vector<std::vector<sample>> d_points; //!< Of each user.
    double d_channel_power = 1;
    std::mt19937_64 d_random;

    std::size_t d_position = 0;
    std::size_t d_first_played = 0; //!< The scenario's channel on this frame's first subcarrier.
    std::vector<sample> d_fading;
    std::vector<sample> d_symbols;
};

} // namespace gr::taser::detail
