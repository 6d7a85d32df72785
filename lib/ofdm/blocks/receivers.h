// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/blocks/frame_block.h"
#include "ofdm/blocks/reporter.h"

namespace gr::taser::ofdm
{

//! Outputs: y and H for the MU-MIMO detector and, if \p jed, each carrier's block for the JED one.
class front_end : public frame_block
{
public:
    front_end(layout format, const receiver_options& options, const stream_options& stream,
              bool jed);
};

/*!
 * Outputs: the symbols; once a frame the users' SNRs, packet error rates and channel gains; the
 * LLRs if the options ask for them; and the symbols' estimates if \p equalized.
 */
class receiver_block : public frame_block
{
public:
    receiver_block(layout format, const receiver_options& options, const stream_options& stream,
                   bool equalized, bool frequency_order);

    std::vector<user_totals> totals() const { return d_reporter.totals(); }

private:
    void on_frame(const pmt::pmt_t& tags) override { d_reporter.publish(current().report(), tags); }

    reporter d_reporter;
};

} // namespace gr::taser::ofdm
