// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "nr/receive/soft_bits.h"

namespace gr::taser::nr
{

/*!
 * A block_decoder that also takes the other base graph where a sender may have chosen it. TS 38.212
 * 6.2.2 chooses by the payload and the MCS's rate. Sionna chooses by the code block with its CRC,
 * and by the rate that this has on the air, and the two differ near the rule's borders.
 */
class tolerant_decoder
{
public:
    explicit tolerant_decoder(const block_format& format);

    //! A soft buffer of another code is left out. Returns whether \p earlier is used.
    bool start(const std::vector<soft_bit>& earlier);
    bool decode(const soft_bit* planes);

    //! The one that has passed, or else that of the likelier graph.
    const block_decoder& chosen() const { return d_decoders[d_chosen]; }
    bool was_tried() const { return d_was_tried; }
    bool has_other_graph() const { return d_chosen != 0; }
    //! Of chosen(), with soft_bit_slack. They are zero before the first attempt.
    const soft_bit* extrinsic();

private:
    std::vector<block_decoder> d_decoders; //!< The standard's is first.
    std::size_t d_chosen = 0;
    std::size_t d_last_passed = 0; //!< It is tried first, which changes only the time.
    bool d_was_tried = false;
    bool d_has_extrinsic = false;
    float d_evidence = 0; //!< For the other graph, in nats.
    std::vector<soft_bit> d_extrinsic;
};

} // namespace gr::taser::nr
