// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/taser/settings.h>
#include <pmt/pmt.h>

#include <cmath>
#include <optional>
#include <stdexcept>
#include <string>

// Reads the messages on a detector's `cmd` port.
namespace gr::taser::detail
{

inline std::optional<double> real_value(const pmt::pmt_t& value)
{
    if (pmt::is_uint64(value))
        return static_cast<double>(pmt::to_uint64(value));
    if (pmt::is_integer(value) || pmt::is_real(value))
        return pmt::to_double(value);
    return std::nullopt;
}

inline bool is_variance(float value)
{
    return value >= 0 && std::isfinite(value);
}

//! The values that can change while a block runs.
struct live_settings {
    settings options;
    std::optional<float> noise_var; //!< Set until the block has taken it.
};

inline void check(const live_settings& values)
{
    validate(values.options);
    if (values.noise_var && !is_variance(*values.noise_var))
        throw std::invalid_argument("noise_var is " + std::to_string(*values.noise_var) +
                                    ": give a finite variance of 0 or more, not a level in dB");
}

inline void apply_entry(const pmt::pmt_t& entry, bool takes_noise, live_settings& values)
{
    if (!pmt::is_pair(entry) || !pmt::is_symbol(pmt::car(entry)))
        throw std::invalid_argument("it is not a dictionary with symbols as keys");
    const std::string key = pmt::symbol_to_string(pmt::car(entry));
    if (key != "iterations" && key != "alpha" && !(takes_noise && key == "noise_var"))
        throw std::invalid_argument("unknown key '" + key + "': use 'iterations' or 'alpha'" +
                                    (takes_noise ? " or 'noise_var'" : ""));
    const std::optional<double> value = real_value(pmt::cdr(entry));
    if (!value)
        throw std::invalid_argument(key + " is not a real number");

    if (key == "noise_var") {
        values.noise_var = static_cast<float>(*value);
    } else if (key == "alpha") {
        values.options.alpha =
            *value == 0 ? std::nullopt : std::optional(static_cast<float>(*value));
    } else if (*value >= 0 && *value <= max_iterations && *value == std::floor(*value)) {
        values.options.iterations =
            *value == 0 ? std::nullopt : std::optional(static_cast<int>(*value));
    } else {
        throw std::invalid_argument("iterations must be a whole number from 0 (automatic) to " +
                                    std::to_string(max_iterations));
    }
}

//! Applies a dictionary, or one (key . value) pair as GRC's widgets send it.
inline void apply_command(const pmt::pmt_t& message, bool takes_noise, live_settings& values)
{
    if (pmt::is_pair(message) && pmt::is_symbol(pmt::car(message))) {
        apply_entry(message, takes_noise, values);
        return;
    }
    for (pmt::pmt_t rest = message; !pmt::is_null(rest); rest = pmt::cdr(rest))
        apply_entry(pmt::is_pair(rest) ? pmt::car(rest) : rest, takes_noise, values);
}

} // namespace gr::taser::detail
