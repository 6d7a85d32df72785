// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>
#include <optional>
#include <string_view>

namespace gr::taser::ofdm
{

/*!
 * Tells a radio from a recording. The sources that we know sign their time tags. Any other is a
 * radio if it keeps its reader waiting or overflows, while its time goes as the wall clock's does.
 * A recording comes as fast or as slowly as it is read.
 */
class stream_pace
{
public:
    //! A time tag came from the block of this name.
    void note_time_tag(std::string_view source)
    {
        const auto is = [&](std::string_view name) { return source.rfind(name, 0) == 0; };
        d_source = is("usrp_source")                           ? kind::radio
                   : is("recording") || is("file_meta_source") ? kind::recording
                                                               : kind::unknown;
    }
    void note_gap(double seconds)
    {
        d_has_gap = true;
        d_missing += seconds;
    }
    /*!
     * Samples that last \p delivered seconds have come within \p elapsed seconds, and those unread
     * fill this share of their buffer.
     */
    void note_arrival(double delivered, double elapsed, float fill)
    {
        d_too_fast = d_too_fast || delivered > elapsed * (1 + clock_error) + head_start;
        const arrival now{delivered + d_missing, elapsed};
        d_first = d_first.value_or(now);
        const double waited = now.wall_time - d_first->wall_time;
        const bool on_pace =
            std::abs(now.stream_time - d_first->stream_time - waited) < pace_error * waited;
        if (on_pace && (fill < trickle || d_has_gap) && d_signs < enough_signs)
            ++d_signs;
    }

    bool is_live() const
    {
        return d_source == kind::radio ||
               (d_source == kind::unknown && !d_too_fast && d_signs == enough_signs);
    }

private:
    enum class kind : char { recording, radio, unknown };
    struct arrival {
        double stream_time, wall_time;
    };

    static constexpr double clock_error = 0.01;
    //! The seconds by which a radio may start before its reader.
    static constexpr double head_start = 0.02;
    //! Buffers and scheduling blur a radio's pace by this share.
    static constexpr double pace_error = 0.25;
    //! A recording fills half the buffer at once.
    static constexpr float trickle = 0.25F;
    static constexpr int enough_signs = 2;

    kind d_source = kind::recording; //!< Samples without a time count as one.
    std::optional<arrival> d_first;
    double d_missing = 0; //!< Seconds.
    bool d_has_gap = false;
    bool d_too_fast = false;
    int d_signs = 0;
};

} // namespace gr::taser::ofdm
