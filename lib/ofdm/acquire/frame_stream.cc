// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/acquire/frame_stream.h"

#include "ofdm/acquire/slot_census.h"

#include <utility>

namespace gr::taser::ofdm
{
namespace
{

//! Enough to count the slots of more users than the format has.
constexpr extent slots_of_history = 24;

} // namespace

frame_stream::frame_stream(const layout& format, bool keep_partial, interrupt_check check)
    : d_format(format), d_keep_partial(keep_partial), d_finder(format, std::move(check)),
      d_history(slots_of_history * format.slot_length()),
      d_buffers(format.antennas, 2 * (d_history + d_finder.window() + format.frame_length())),
      d_period(format.frame_length() + format.idle)
{
    restart(0);
}

// The padding lets a frame that began earlier be found where it is, and not some slots late. It is
// NaN because zeros would count in the DC offset.
void frame_stream::restart(std::int64_t position)
{
    d_cursor = d_history;
    d_end = d_cursor + d_format.training_length();
    d_first_real = position;
    d_origin = position - d_end;
    d_closed = d_paused = d_at_frame = d_after_frame = false;
    d_missing.reset();
    d_training.reset();
    for (extent b = 0; b < d_format.antennas; ++b)
        std::fill_n(d_buffers.row(b), d_end, sample(NAN));
}

extent frame_stream::room() const
{
    if (d_closed)
        return 0;
    // Moving the samples down is put off until the buffers are full.
    const extent free = d_buffers.width() - d_end;
    return free > 0 ? free : std::max<extent>(0, d_cursor - d_history);
}

void frame_stream::push(const streams& samples, extent count)
{
    if (d_end + count > d_buffers.width()) {
        const extent dropped = d_cursor - d_history;
        for (extent b = 0; b < d_format.antennas; ++b)
            std::copy(d_buffers.row(b) + dropped, d_buffers.row(b) + d_end, d_buffers.row(b));
        d_origin += dropped;
        d_end -= dropped;
        d_cursor -= dropped;
    }
    for (extent b = 0; b < d_format.antennas; ++b)
        std::copy_n(samples[b], count, d_buffers.row(b) + d_end);
    d_end += count;
    d_paused = false;
}

void frame_stream::interrupt(std::int64_t missing)
{
    d_closed = true;
    d_missing = missing;
    ++d_counts.gaps;
}

streams frame_stream::view(extent first) const
{
    streams samples;
    for (extent b = 0; b < d_format.antennas; ++b)
        samples.push_back(d_buffers.row(b) + first);
    return samples;
}

void frame_stream::count_cut_frame()
{
    if (!d_after_gap && !d_missing) {
        ++d_counts.truncated;
    } else if (d_cut_by_gap == 0) { // Both sides of a gap may show the same frame.
        ++d_cut_by_gap;
        ++d_counts.lost;
    }
}

// Frames whose training fell into a gap leave no trace, so their number follows from the rhythm.
void frame_stream::count_frame(std::int64_t start)
{
    const std::int64_t distance = start - d_last_start;
    if (d_counts.frames > 0 && d_after_gap) {
        const std::int64_t skipped = (distance + d_period / 2) / d_period - 1;
        d_counts.lost += std::max<std::int64_t>(0, skipped - d_cut_by_gap);
    } else if (d_counts.frames > 0) {
        d_period = std::max<std::int64_t>(distance, d_format.frame_length());
    }
    d_after_gap = false;
    d_cut_by_gap = 0;
    d_last_start = start;
    ++d_counts.frames;
}

//! Of the training that was last seen, in the samples up to \p end.
void frame_stream::take_census(frame_sink& sink, extent end)
{
    if (!d_training)
        return;
    const extent from = std::max<extent>(0, d_cursor - d_history);
    const extent place = *std::exchange(d_training, std::nullopt) - d_origin - from;
    if (const auto slots = count_slots(d_format, view(from), std::min(d_end, end) - from, place))
        sink.take_slot_count(*slots);
}

//! Runs one search and moves the cursor, or fails for lack of samples.
bool frame_stream::find(frame_sink& sink)
{
    const extent first = d_cursor - d_finder.lead();
    const extent valid = d_end - first;
    frame_finder::result found;
    if (d_after_frame && valid >= d_finder.short_window()) {
        d_after_frame = false;
        found = d_finder.confirm(view(first), d_last_offset);
        if (!found.start)
            return true;
    } else if (d_closed || valid >= d_finder.window()) {
        found = d_finder.search(view(first), std::min(valid, d_finder.window()), d_finder.hop(),
                                d_last_offset);
    } else {
        const extent latest = valid - d_format.frame_length() + 1;
        if (!std::exchange(d_paused, false) || latest < 0)
            return false;
        found = d_finder.search(view(first), valid, latest, d_last_offset);
        // Whatever is not whole is left for the search that more samples will allow.
        if (!found.start || *found.start > latest)
            return false;
        d_paused = true;
    }

    d_at_frame = found.start.has_value();
    if (found.training)
        d_training = d_origin + first + *found.training;
    if (!d_at_frame)
        take_census(sink, first + d_finder.window());
    d_found_offset = found.offset;
    d_cursor = std::min(d_end, d_at_frame ? first + *found.start : d_cursor + d_finder.hop());
    return true;
}

//! Moves the cursor past the frame that it is at. Returns whether that was of use.
bool frame_stream::deliver(frame_sink& sink)
{
    const extent length = d_format.frame_length();
    const extent available = d_end - d_cursor;
    const std::int64_t start = d_origin + d_cursor;
    const bool has_head = start + 2 * d_format.prefix >= d_first_real;
    // With the shortest prefixes, the start can be found one sample late.
    const bool has_tail = available + 1 >= length;
    const bool has_data = available >= d_format.training_length() + d_format.symbol_length();
    if (!has_head || !has_tail)
        count_cut_frame();
    take_census(sink, d_cursor + length);

    std::optional<double> offset;
    extent taken = length - 2 * d_format.prefix;
    if (has_head && (has_tail || (d_keep_partial && has_data && !d_missing))) {
        offset = sink.take_frame({view(d_cursor), std::min(length, available), d_found_offset,
                                  d_last_offset, start + std::max(length, d_finder.window())});
        taken = offset ? taken : d_format.slot_length();
    }
    if (offset) {
        count_frame(start + d_format.prefix / 2);
        d_last_offset = *offset;
    }
    d_at_frame = false;
    d_after_frame = offset.has_value();
    d_cursor += std::min(taken, available);
    return offset.has_value();
}

bool frame_stream::next(frame_sink& sink)
{
    while (d_cursor < d_end) {
        const extent needed = d_format.frame_length() - (d_paused ? 1 : 0);
        if (d_at_frame ? !d_closed && d_end - d_cursor < needed : !find(sink))
            return false;
        if (d_at_frame && (d_closed || d_end - d_cursor >= needed) && deliver(sink))
            return true;
    }
    if (d_missing) {
        d_after_gap = true;
        restart(position() + *d_missing);
    }
    return false;
}

} // namespace gr::taser::ofdm
