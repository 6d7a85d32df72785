// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/sync_block.h>
#include <gnuradio/taser/uplink_scenario.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

/*!
 * \file
 * The blocks on either side of a detector in a simulation. Any thread may call their methods.
 */

namespace gr::taser
{

//! Outputs: y, H and the sent symbols. With pilots: y, the sent data symbols and H.
class uplink_source : public gr::block
{
public:
    using sptr = std::shared_ptr<uplink_source>;

    /*!
     * \param snr_db    the mean SNR at one antenna; infinity means no noise
     * \param vectors   how many to send; empty means no end
     * \param frame_tag the key of a tag that numbers the frames on y and H; empty for none
     */
    static sptr make(const uplink_scenario& scenario, double snr_db,
                     std::optional<std::uint64_t> vectors = std::nullopt,
                     const std::string& frame_tag = "");

    virtual void set_snr_db(double snr_db) = 0;
    virtual double snr_db() const = 0;
    virtual float noise_var() const = 0;

protected:
    using gr::block::block;
};

//! Inputs: detected and sent symbols. Optional outputs: the running bit and vector error rates.
class error_rate : public gr::sync_block
{
public:
    using sptr = std::shared_ptr<error_rate>;

    //! The outputs cover the last \p window vectors, or all of them if it is 0.
    static sptr make(int users, modulation_kind modulation, int window = 0);
    //! With a modulation for each user.
    static sptr make(const std::vector<modulation_kind>& modulations, int window = 0);

    // These count from the start or the last reset(), whatever the window. Rates are NaN at first.
    virtual std::uint64_t vectors() const = 0;
    virtual std::uint64_t bits() const = 0;
    virtual std::uint64_t vector_errors() const = 0;
    virtual std::uint64_t symbol_errors() const = 0;
    virtual std::uint64_t bit_errors() const = 0;
    virtual double ver() const = 0;
    virtual double ser() const = 0;
    virtual double ber() const = 0;
    virtual std::vector<double> user_ber() const = 0;
    virtual void reset() = 0;

protected:
    using gr::sync_block::sync_block;
};

} // namespace gr::taser
