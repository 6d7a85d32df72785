// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/taser/settings.h>

#include <cstdint>
#include <vector>

namespace gr::taser
{

//! A simulated uplink. A frame is `vectors_per_channel` rows of `subcarriers` vectors.
struct uplink_scenario {
    int antennas = 0;
    int users = 0;
    modulation_kind modulation = modulation_kind::qpsk;
    int subcarriers = 1;
    int vectors_per_channel = 1;
    std::uint64_t seed = 0;
    //! [count][antennas][users], played in a loop. Empty means i.i.d. Rayleigh fading.
    std::vector<sample> channels;
    //! [pilot slots][users], sent in the first rows of each frame.
    std::vector<sample> pilots;
    //! One for each user, in place of `modulation`. Empty gives that to all.
    std::vector<modulation_kind> modulations = {};
};

} // namespace gr::taser
