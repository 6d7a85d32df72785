// SPDX-License-Identifier: GPL-3.0-or-later
#include "detectors/frame_pairing.h"

#include <algorithm>
#include <limits>

namespace gr::taser::detail
{

using action = pairing_step::action;

void stream_window::reset(std::size_t items)
{
    d_marks.clear();
    d_items = items;
    d_taken = 0;
    d_next_mark = 0;
}

void stream_window::take(std::size_t items)
{
    d_taken += items;
    while (d_next_mark < d_marks.size() && d_marks[d_next_mark].item < d_taken)
        ++d_next_mark;
}

const frame_mark* stream_window::mark() const
{
    const bool here = d_next_mark < d_marks.size() && d_marks[d_next_mark].item == d_taken;
    return here ? &d_marks[d_next_mark] : nullptr;
}

std::size_t stream_window::run() const
{
    for (std::size_t i = d_next_mark; i < d_marks.size(); ++i)
        if (d_marks[i].item > d_taken)
            return d_marks[i].item - d_taken;
    return left();
}

void frame_pairing::cursor::next_frame(std::size_t skip, std::size_t frames)
{
    position = 0;
    to_skip = skip;
    frame += frames;
    if (number)
        *number += frames;
}

std::size_t frame_pairing::cursor::skip(stream_window& items)
{
    const std::size_t count = items.mark() ? 0 : std::min(to_skip, items.run());
    items.take(count);
    to_skip = items.mark() ? 0 : to_skip - count;
    return count;
}

std::size_t frame_pairing::cursor::usable(const stream_window& items, std::size_t length) const
{
    if (to_skip > 0 || (position > 0 && items.mark()))
        return 0;
    return std::min(items.run(), length - position);
}

frame_pairing::frame_pairing(std::size_t subcarriers, std::size_t vectors_per_channel, bool marked)
    : d_subcarriers(subcarriers), d_length(subcarriers * vectors_per_channel)
{
    if (marked)
        d_y.to_skip = std::numeric_limits<std::size_t>::max();
}

const std::vector<pairing_step>& frame_pairing::plan(stream_window& y, stream_window& h,
                                                     pairing_room room, pairing_losses& losses)
{
    d_steps.clear();
    bool advanced = true;
    while (advanced) {
        losses.vectors += d_y.skip(y);
        losses.channels += d_h.skip(h);
        advanced = read_vector_mark(y, losses) || read_channel_mark(y, h, losses) ||
                   match_numbers(y, h, losses) || pair(y, h, room);
    }
    return d_steps;
}

bool frame_pairing::wants_vectors() const
{
    return d_y.to_skip > 0 || d_channels_cut_short || vectors_with_stored_channel() > 0;
}

bool frame_pairing::wants_channels() const
{
    return d_h.position < d_subcarriers && !d_channels_cut_short;
}

std::size_t frame_pairing::vectors_with_stored_channel() const
{
    if (d_h.position == d_subcarriers)
        return d_length - d_y.position;
    return d_h.position - std::min(d_h.position, d_y.position);
}

bool frame_pairing::read_vector_mark(const stream_window& y, pairing_losses& losses)
{
    if (!y.mark())
        return false;
    if (d_y.position == 0) {
        d_y.number = y.mark()->number;
        return false;
    }
    // Vectors were lost, so the rest of their channels is of no use.
    ++losses.realignments;
    d_y.next_frame();
    d_h.next_frame(d_subcarriers - d_h.position);
    d_channels_aligned = true;
    d_channels_cut_short = false;
    return true;
}

bool frame_pairing::read_channel_mark(const stream_window& y, const stream_window& h,
                                      pairing_losses& losses)
{
    if (!h.mark() || d_h.position == d_subcarriers)
        return false;
    if (!d_channels_aligned) {
        // The stream began in mid-frame.
        losses.channels += d_h.position;
        d_h.position = 0;
        d_channels_aligned = true;
    }
    if (d_h.position == 0) {
        d_h.number = h.mark()->number;
        return false;
    }
    // Channels were lost. The vectors before the gap still go out, however early it is seen.
    d_channels_cut_short = true;
    if (d_y.position < d_h.position || y.left() == 0)
        return false;
    ++losses.realignments;
    d_y.next_frame(d_length - d_y.position);
    d_h.next_frame();
    d_channels_cut_short = false;
    return true;
}

bool frame_pairing::match_numbers(stream_window& y, stream_window& h, pairing_losses& losses)
{
    const bool both_at_hand = d_y.position == 0 && d_y.usable(y, d_length) > 0 &&
                              (d_h.position > 0 || d_h.usable(h, d_subcarriers) > 0);
    if (!both_at_hand || !d_y.number || !d_h.number || *d_y.number == *d_h.number)
        return false;
    ++losses.realignments;
    // The first item is taken here, or its own mark would end the skipping.
    if (*d_y.number < *d_h.number) {
        y.take(1);
        ++losses.vectors;
        d_y.next_frame(d_length - 1);
        return true;
    }
    if (d_h.position == 0)
        h.take(++d_h.position);
    losses.channels += d_h.position;
    d_h.next_frame(d_subcarriers - d_h.position);
    d_channels_cut_short = false;
    return true;
}

bool frame_pairing::pair(stream_window& y, stream_window& h, pairing_room& room)
{
    const auto follows = [&](action what) {
        return !d_steps.empty() && d_steps.back().what == what;
    };
    if (follows(action::queue))
        return false; // The queue's room may have changed.

    const std::size_t in_view = d_y.usable(y, d_length);
    std::size_t vectors = std::min(in_view, room.to_detect);
    std::size_t channels = d_h.usable(h, d_subcarriers);
    const bool one_to_one = d_length == d_subcarriers && d_y.position == d_h.position;
    const auto step = [&](action what, std::size_t position) {
        return pairing_step{what, d_h.frame, position, y.taken(), vectors, h.taken(), channels};
    };

    if (one_to_one ? vectors > 0 && channels > 0
                   : vectors == d_length && channels == d_subcarriers) {
        if (!room.queue_is_empty)
            return false;
        if (one_to_one)
            vectors = channels = std::min(vectors, channels);
        if (vectors == d_length) {
            // The whole frames after this one go with it, but for the last, which is counted below.
            const std::size_t more =
                std::min(std::min(y.run(), room.to_detect) / d_length, h.run() / d_subcarriers) - 1;
            add_direct({action::detect, d_h.frame, 0, y.taken(), more * d_length, h.taken(),
                        more * d_subcarriers});
            y.take(more * d_length);
            h.take(more * d_subcarriers);
            d_y.next_frame(0, more);
            d_h.next_frame(0, more);
            room.to_detect -= more * d_length;
        }
        add_direct(step(action::detect, d_y.position));
        room.to_detect -= vectors;
    } else if (follows(action::detect)) {
        return false; // The next call probably sees enough to go on without the queue.
    } else if (channels > 0) {
        vectors = 0;
        d_steps.push_back(step(action::store, d_h.position));
    } else {
        vectors = std::min({in_view, room.to_queue, vectors_with_stored_channel()});
        if (vectors == 0)
            return false;
        d_steps.push_back(step(action::queue, d_y.position));
    }

    y.take(vectors);
    h.take(channels);
    d_y.position += vectors;
    d_h.position += channels;
    d_channels_aligned = d_channels_aligned || d_h.position == d_subcarriers;
    if (d_y.position == d_length) {
        d_y.next_frame();
        d_h.next_frame();
    }
    return true;
}

void frame_pairing::add_direct(const pairing_step& step)
{
    if (!d_steps.empty()) {
        pairing_step& last = d_steps.back();
        if (last.what == action::detect && last.first_vector + last.vectors == step.first_vector &&
            last.first_channel + last.channels == step.first_channel &&
            (last.position + last.vectors) % d_length == step.position) {
            last.vectors += step.vectors;
            last.channels += step.channels;
            return;
        }
    }
    d_steps.push_back(step);
}

} // namespace gr::taser::detail
