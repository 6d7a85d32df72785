// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/layout.h"

#include <atomic>
#include <cstdint>

namespace gr::taser::ofdm
{

//! How far a live stream has come while its frames are decoded. Any thread may read it.
struct backlog {
    std::atomic<std::int64_t> newest{0}; //!< The position of the last sample that has arrived.
    std::atomic<float> fill{0};          //!< The share of the input buffer that waits.

    //! Beyond this, acquisition too leaves out what is unlikely.
    bool is_behind() const { return fill > 0.25F; }
};

//! When work on a frame must end. A frame that is not live has all the time that it takes.
class deadline
{
public:
    deadline() = default;
    //! For the frame that was found when the stream was at \p position.
    deadline(const backlog& stream, std::int64_t position, extent frame_length)
        : d_stream(&stream), d_position(position),
          d_allowance(std::max(most_frames * frame_length, least_samples))
    {
    }

    //! For work that is unlikely to bring a packet: it ends about when the next frame is there.
    deadline sooner() const
    {
        deadline made = *this;
        made.d_share /= most_frames;
        return made;
    }
    bool is_live() const { return d_stream != nullptr; }
    bool has_passed() const
    {
        return is_live() && (d_stream->fill > d_share * most_fill ||
                             float(d_stream->newest - d_position) > d_share * float(d_allowance));
    }

private:
    static constexpr extent most_frames = 4;
    //! A radio's packets hold up to a few thousand samples.
    static constexpr extent least_samples = 8192;
    static constexpr float most_fill = 0.5F;

    const backlog* d_stream = nullptr;
    std::int64_t d_position = 0;
    extent d_allowance = 0;
    float d_share = 1;
};

} // namespace gr::taser::ofdm
