// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/frame_state.h"

namespace gr::taser::ofdm
{

//! A frame's decisions in the order of the outputs: by symbol, then by data carrier.
class decisions
{
public:
    decisions(const layout& format, bool soft);

    //! Takes the decisions of one user from the state's estimates.
    void take_estimates(const frame_state& state, extent user);
    //! Makes the user's labels the state's means, with no variance.
    void declare_known(frame_state& state, extent user) const;

    sample point(extent vector, extent user) const
    {
        return d_points[user][labels[vector * d_format.users + user]];
    }

    std::vector<std::uint8_t> labels; //!< [vectors][users]
    std::vector<float> llrs;          //!< [vectors][users][bits]; empty unless soft.

private:
    void take_llrs(const frame_state& state, extent user);

    const layout& d_format;
    std::vector<std::vector<sample>> d_points;
    std::vector<std::uint8_t> d_sliced;
    table d_llrs;
};

} // namespace gr::taser::ofdm
