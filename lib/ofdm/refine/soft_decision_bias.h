// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/adaptive_whitener.h"
#include "ofdm/detect/block_equalizer.h"

namespace gr::taser::ofdm
{

/*!
 * A soft symbol has followed part of its own noise. So the residual lacks that part, and correlates
 * with the symbol even through the true channel: by the channel times the symbols' covariance
 * (Stein's lemma). Both would bias what is learnt in strong noise.
 */
class soft_decision_bias
{
public:
    explicit soft_decision_bias(const layout& format);

    /*!
     * Takes the correlation out of gradient[orders * users][antennas], whose symbols had
     * weights[users][symbols].
     */
    void discount(const frame_state& state, const block_equalizer& detector, extent carrier,
                  const_rows weights, rows gradient);
    //! The energy that the residual lacks, with weights[symbols]. Adds it to \p covariance, if
    //! given.
    float restore(const frame_state& state, const block_equalizer& detector, extent carrier,
                  const sample* weights, adaptive_whitener* covariance);

private:
    template <class Visit>
    void for_each_segment(const frame_state& state, const block_equalizer& detector, extent carrier,
                          Visit visit);

    table d_channel, d_pulled;
};

} // namespace gr::taser::ofdm
