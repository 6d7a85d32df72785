// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>

namespace gr::taser::ofdm
{

/*!
 * Tells a radio from a recording by how the samples come. A radio dates them, keeps its reader
 * waiting or overflows, and never delivers them faster than their rate.
 */
class stream_pace
{
public:
    //! A source that does not call itself a recording has dated the samples.
    void note_radio_time() { d_dated = true; }
    void note_overflow() { d_trickles = enough_trickles; }
    /*!
     * Samples that last \p delivered seconds have come within \p elapsed seconds, and those unread
     * fill this share of their buffer.
     */
    void note_arrival(double delivered, double elapsed, float fill)
    {
        d_too_fast = d_too_fast || delivered > elapsed * (1 + clock_error) + head_start;
        d_trickles += d_trickles < enough_trickles && fill < trickle ? 1 : 0;
    }

    bool is_live() const { return d_dated && !d_too_fast && d_trickles == enough_trickles; }

private:
    static constexpr double clock_error = 0.01;
    //! The seconds by which a radio may start before its reader.
    static constexpr double head_start = 0.02;
    //! A recording fills half the buffer at once.
    static constexpr float trickle = 0.25F;
    static constexpr int enough_trickles = 2;

    bool d_dated = false;
    bool d_too_fast = false;
    int d_trickles = 0;
};

} // namespace gr::taser::ofdm
