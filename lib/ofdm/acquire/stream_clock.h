// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <optional>

namespace gr::taser::ofdm
{

//! Dates samples, and finds gaps between them, from the times and rates that a source tags.
class stream_clock
{
public:
    struct time {
        std::uint64_t seconds = 0;
        double fraction = 0;
    };

    //! Without a rate of the user's own, the tagged one counts, and until then 1 MS/s.
    explicit stream_clock(std::optional<double> own_rate) : d_own_rate(own_rate) {}

    double rate() const { return d_own_rate.value_or(d_tagged_rate.value_or(1e6)); }
    //! Returns whether the rate is news, and contradicts the user's.
    bool tag_rate(double rate);
    //! The samples that are missing before \p position, if it is at \p now. Empty if there is no
    //! gap.
    std::optional<std::int64_t> gap(std::int64_t position, time now) const;
    void set(std::int64_t position, time now) { d_mark = {position, now}; }
    void forget() { d_mark.reset(); }
    time at(std::int64_t position) const;

private:
    struct mark {
        std::int64_t position = 0;
        time when;
    };

    std::optional<double> d_own_rate;
    std::optional<double> d_tagged_rate;
    std::optional<mark> d_mark;
};

} // namespace gr::taser::ofdm
