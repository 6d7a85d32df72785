// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::taser::ofdm
{

//! The K = 7, rate 1/2 code of IEEE 802.11a (133 and 171 octal), which starts and ends in state 0.
class convolutional_code
{
public:
    static constexpr std::size_t tail_bits = 6;
    //! A soft bit runs from erased - certain, a sure 0, to erased + certain, a sure 1.
    static constexpr std::uint8_t erased = 128;
    /*!
     * From VOLK 3.1.1 on, the plain kernel's 8-bit path metrics wrap. A state is at most 8 coded
     * bits from the best path, each of which costs certain / 4, and a branch adds 32 and one more
     * such cost. That leaves room for the rounding of every branch on the way.
     */
    static constexpr std::uint8_t certain = 92;

    explicit convolutional_code(std::size_t bytes);

    std::size_t coded_bits() const { return 2 * (8 * d_bytes + tail_bits); }
    //! Takes each byte's least significant bit first, and gives one coded bit a byte.
    void encode(const std::uint8_t* bytes, std::uint8_t* coded) const;
    void decode(const std::uint8_t* soft, std::uint8_t* bytes);

private:
    std::size_t d_bytes;
    //! A bit for each state and step: which of the two paths into it survived.
    struct alignas(16) two_steps {
        std::uint64_t survivors[2];
    };
    std::vector<two_steps> d_decisions;
};

} // namespace gr::taser::ofdm
