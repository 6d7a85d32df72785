// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/layout.h"

#include <cstdint>
#include <optional>

namespace gr::taser::ofdm
{

struct found_frame {
    streams samples;           //!< They may hold NaN and Inf.
    extent valid = 0;          //!< The frame's length, or less if it was cut short.
    double offset = 0;         //!< In carrier spacings, to within about a half.
    double last_offset = 0;    //!< Of the frame before.
    std::int64_t found_at = 0; //!< The least position of the stream at which it can be found.
};

//! What a candidate's training shows.
struct sounding {
    double offset = 0;       //!< The common one.
    std::vector<bool> slots; //!< Whose training is clear of any kind of noise.
    extent clear = 0;        //!< How many those are.
    //! The first and the last slot hold a clear user each, alone, so no other alignment fits.
    bool pinned = false;
};

//! What a first detection of a candidate's data shows.
enum class verdict : std::uint8_t {
    refuted,  //!< Nobody's pilots are there.
    unproven, //!< The pilots may be, but nobody decodes yet.
    proven,   //!< A CRC passes, or without one no decision is uncertain.
};

struct probing {
    verdict evidence = verdict::refuted;
    extent decoded = 0; //!< The slots with a user who decodes.
};

//! Examines the candidates that a frame_stream finds, and takes those that it believes.
class frame_sink
{
public:
    //! Reads a candidate's training, and forgets the last. Empty if nobody is heard.
    virtual std::optional<sounding> sound(const found_frame& frame) = 0;
    //! Detects the candidate's data once, which costs as much as a clean frame.
    virtual probing probe() = 0;
    //! The candidate is a frame.
    virtual void accept() = 0;
    //! Training of this many slots was seen.
    virtual void take_slot_count(extent slots) = 0;
    //! Whether live input backs up, so that only what is likely should be tried.
    virtual bool is_behind() const = 0;

protected:
    ~frame_sink() = default;
};

} // namespace gr::taser::ofdm
