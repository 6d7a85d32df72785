// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/acquire/frame_stream.h"
#include "ofdm/frame_receiver.h"

#include <chrono>
#include <memory>

namespace gr::taser::ofdm
{

/*!
 * Takes a frame_stream's frames and gives them back decoded, in order. With more than one thread,
 * each decodes on a thread of its own while the caller looks for the next frame. The results are
 * the same.
 */
class frame_pipeline final : public frame_sink
{
public:
    //! \p format must outlive the pipeline. \p check is called often, on any thread, and may throw.
    frame_pipeline(const layout& format, const receiver_options& options, int threads,
                   const interrupt_check& check);
    ~frame_pipeline();

    //! As frame_receiver::tune(), for the frames that are still to come.
    void tune(const receiver_options& options) { d_options = options; }

    /*!
     * Makes the stream live, so that frames have a deadline. \p newest is the position of the last
     * sample that has arrived, and \p fill the share of the input buffer that waits.
     */
    void note_backlog(std::int64_t newest, float fill);
    //! Gives the frames to come all the time that they take.
    void forget_backlog() { d_live = false; }

    //! Needs has_room(). It may overwrite what next() last gave.
    std::optional<sounding> sound(const found_frame& frame) override;
    probing probe() override;
    void accept() override;
    bool is_behind() const override { return d_live && d_backlog.is_behind(); }
    void take_slot_count(extent slots) override { d_format_check.add_slot_count(slots); }
    bool has_room() const { return d_waiting < length_of(d_workers); }
    bool is_empty() const { return d_waiting == 0; }
    //! Whether the oldest frame is decoded within this time.
    bool is_ready(std::chrono::microseconds patience) const;
    //! Waits for the oldest frame.
    const frame_receiver& next();

    const format_check& check_of_format() const { return d_format_check; }

private:
    class worker;

    worker& free_worker();

    receiver_options d_options;
    const layout& d_format;
    format_check d_format_check;
    backlog d_backlog;
    bool d_live = false;
    std::int64_t d_found_at = 0; //!< The candidate's.
    std::vector<std::unique_ptr<worker>> d_workers;
    extent d_oldest = 0;
    extent d_waiting = 0;
};

} // namespace gr::taser::ofdm
