// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/decode/frame_report.h"
#include "ofdm/layout.h"

namespace gr::taser::ofdm
{

//! Collects the decisions of a detector outside the receiver into each user's packet.
class packet_assembler
{
public:
    explicit packet_assembler(const layout& format);

    //! The vectors that the current frame still lacks.
    extent missing() const { return d_format.vectors() - d_position; }
    //! At most missing() vectors, with their y and their channels[antennas][users].
    void add(const sample* symbols, const sample* y, const sample* channels, extent count);
    //! Decodes a complete frame. The SNRs and offsets are left for the caller.
    frame_report& finish();
    void next_frame();

private:
    struct tally {
        extent heard = 0;
        extent measured = 0;
        double error = 0;
    };

    void measure(const sample* symbols, const sample* y, const sample* channel);

    const layout& d_format;
    std::vector<payload_codec> d_codecs;
    extent d_position = 0;
    std::vector<sample> d_symbols; //!< [users][vectors]
    std::vector<std::uint8_t> d_labels;
    std::vector<tally> d_tallies;
    std::vector<sample> d_projection;
    frame_report d_report;
};

} // namespace gr::taser::ofdm
