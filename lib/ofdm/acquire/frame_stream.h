// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/acquire/frame_finder.h"

#include <atomic>
#include <cstdint>

namespace gr::taser::ofdm
{

//! Any thread may read these.
struct frame_counts {
    std::atomic<std::uint64_t> frames{0};
    std::atomic<std::uint64_t> gaps{0};
    std::atomic<std::uint64_t> lost{0};      //!< To gaps.
    std::atomic<std::uint64_t> truncated{0}; //!< By the start or the end of the stream.
};

struct found_frame {
    streams samples;           //!< They may hold NaN and Inf.
    extent valid = 0;          //!< The frame's length, or less if it was cut short.
    double offset = 0;         //!< In carrier spacings, to within about a half.
    double last_offset = 0;    //!< Of the frame before.
    std::int64_t found_at = 0; //!< The least position of the stream at which it can be found.
};

//! Takes what a frame_stream finds.
class frame_sink
{
public:
    //! Returns the frame's true offset, or nothing if no user turns out to be in it.
    virtual std::optional<double> take_frame(const found_frame& frame) = 0;
    //! Training of this many slots was seen.
    virtual void take_slot_count(extent slots) = 0;

protected:
    ~frame_sink() = default;
};

//! Buffers the antennas' samples and cuts them into frames, whatever pieces they come in.
class frame_stream
{
public:
    frame_stream(const layout& format, bool keep_partial, interrupt_check check);

    //! Forgets the buffered samples. The next one is number \p position.
    void restart(std::int64_t position);
    //! How many samples push() takes now.
    extent room() const;
    void push(const streams& samples, extent count);
    //! Until the next push(), next() also looks for whole frames in less than a search's window.
    void pause() { d_paused = true; }
    //! No samples follow. Call next() until it fails.
    void close() { d_closed = true; }
    //! As close(), but the stream goes on afterwards, \p missing samples later.
    void interrupt(std::int64_t missing);
    //! Gives \p sink the next frame, or fails for lack of samples.
    bool next(frame_sink& sink);

    const frame_counts& counts() const { return d_counts; }
    //! The latest frame's first sample, counting those that were missing.
    std::int64_t frame_start() const { return d_last_start; }
    //! The next sample to be pushed, likewise.
    std::int64_t position() const { return d_origin + d_end; }

private:
    streams view(extent first) const;
    void take_census(frame_sink& sink, extent end);
    bool find(frame_sink& sink);
    bool deliver(frame_sink& sink);
    void count_frame(std::int64_t start);
    void count_cut_frame();

    const layout& d_format;
    bool d_keep_partial;
    frame_counts d_counts;
    frame_finder d_finder;
    extent d_history; //!< The samples that are kept from before the cursor.
    table d_buffers;
    std::int64_t d_origin = 0;     //!< The position of the buffers' first element.
    std::int64_t d_first_real = 0; //!< Before it the buffers hold padding.
    extent d_cursor = 0;
    extent d_end = 0;
    bool d_at_frame = false;
    bool d_after_frame = false;
    bool d_paused = false;
    bool d_closed = false;
    std::optional<std::int64_t> d_missing;
    std::optional<std::int64_t> d_training; //!< The position of a slot that is still to be counted.
    double d_found_offset = 0;
    double d_last_offset = 0;

    std::int64_t d_last_start = 0;
    std::int64_t d_period;
    bool d_after_gap = false;
    std::int64_t d_cut_by_gap = 0;
};

} // namespace gr::taser::ofdm
