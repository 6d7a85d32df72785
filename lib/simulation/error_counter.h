// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/taser/settings.h>

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::taser::detail
{

struct error_totals {
    std::uint64_t vectors = 0;
    std::uint64_t vector_errors = 0;
    std::uint64_t symbol_errors = 0;
    std::uint64_t bit_errors = 0;
};

//! Sums the wrong bits that bit_errors() finds, in all and over a window.
class error_counter
{
public:
    //! recent() covers the last \p window vectors, or all of them if it is 0.
    error_counter(std::vector<modulation_kind> modulations, int window);

    void add(const sample* detected, const sample* sent);
    void reset();

    const error_totals& totals() const { return d_totals; }
    //! Without symbol errors.
    const error_totals& recent() const { return d_recent; }
    const std::vector<std::uint64_t>& user_bit_errors() const { return d_user_bit_errors; }
    std::size_t users() const { return d_user_bit_errors.size(); }
    std::size_t bits_of(std::size_t user) const { return bits_per_symbol(d_modulations[user]); }
    std::size_t bits_per_vector() const { return d_bits_per_vector; }

private:
    std::vector<modulation_kind> d_modulations;
    std::size_t d_bits_per_vector = 0;
    error_totals d_totals;
    error_totals d_recent;
    std::vector<std::uint64_t> d_user_bit_errors;
    std::vector<std::uint16_t> d_window; //!< A ring of each vector's bit errors.
};

} // namespace gr::taser::detail
