// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/taser/device.h>
#include <gnuradio/taser/settings.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

/*!
 * \file
 * The detector blocks. docs/blocks.md describes their ports, tags and framing.
 *
 * Bad arguments throw std::invalid_argument, and a device that cannot be used std::runtime_error.
 */

namespace gr::taser
{

//! What all detector blocks offer. Any thread may call these while the flowgraph runs.
class detector : public gr::block
{
public:
    //! An empty value means automatic. A refused value changes nothing.
    virtual void set_iterations(std::optional<int> iterations) = 0;
    virtual void set_alpha(std::optional<float> alpha) = 0;
    virtual std::optional<int> iterations() const = 0;
    virtual std::optional<float> alpha() const = 0;

    //! Vectors, or JED blocks, that came out as zeros because their input held NaN or Inf.
    virtual std::uint64_t erasures() const = 0;
    //! Received vectors that were discarded because they belong to no usable frame.
    virtual std::uint64_t dropped() const = 0;
    //! How often a frame tag showed that samples had been lost.
    virtual std::uint64_t realignments() const = 0;
    //! Why the block ended the flowgraph; empty if it did not.
    virtual std::string error() const = 0;

    //! Whether software has taken over from the device.
    virtual bool using_fallback() const = 0;
    //! Problems that were sent to the device again.
    virtual std::uint64_t retransmissions() const = 0;

protected:
    using gr::block::block;
};

//! Inputs: y, H, [covariances], [priors]. Outputs: symbols, [LLRs], [equalised symbols].
class mimo_detector : public detector
{
public:
    struct config {
        int antennas = 0;
        int users = 0;
        int subcarriers = 1;
        int vectors_per_channel = 1;
        settings options;
        std::string frame_tag; //!< Marks the first item of a frame; empty for none.
        bool soft = false;
        float noise_var = 1;
        std::string noise_tag = "noise_var"; //!< Replaces noise_var from its item on.
        std::optional<device_options> device;
        //! [antennas][antennas]: E[n n^H] of coloured noise, in place of noise_var.
        std::vector<sample> noise_cov = {};
        bool noise_cov_port = false; //!< Adds an input with such a matrix for each item of H.
        bool prior = false;          //!< Adds an input with known LLRs for each item of y.
        bool equalized = false;      //!< Adds an output with unsliced linear estimates.
    };

    using sptr = std::shared_ptr<mimo_detector>;
    static sptr make(const config& setup);

    //! Holds until the next noise tag.
    virtual void set_noise_var(float noise_var) = 0;
    //! Channels that were discarded because their frame's vectors were lost.
    virtual std::uint64_t dropped_channels() const = 0;
    //! Vectors on which the search gave up, so that their answer may not be ML.
    virtual std::uint64_t given_up() const = 0;

protected:
    using detector::detector;
};

//! Input: y. Outputs: the data symbols of each block and, optionally, its channel.
class jed_detector : public detector
{
public:
    struct config {
        int antennas = 0;
        int slots = 0;
        settings options;
        std::string frame_tag; //!< Marks the first slot of a block; empty for none.
        std::optional<sample> pilot;
        std::optional<device_options> device;
    };

    struct multiuser_config {
        int antennas = 0;
        int users = 0;
        int slots = 0;
        std::vector<sample> pilots; //!< [pilot slots][users]
        settings options;
        std::string frame_tag;
    };

    using sptr = std::shared_ptr<jed_detector>;
    static sptr make(const config& setup);
    static sptr make_multiuser(const multiuser_config& setup);

protected:
    using detector::detector;
};

} // namespace gr::taser
