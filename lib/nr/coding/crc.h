// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <cstdint>

namespace gr::taser::nr
{

//! A cyclic redundancy check of TS 38.212 5.1, on bytes whose first bit is the most significant.
class crc
{
public:
    //! \p polynomial lacks its highest term.
    crc(int bytes, std::uint32_t polynomial);

    int bytes() const { return d_bytes; }
    //! Writes the parity behind the \p count bytes of \p message.
    void append(std::uint8_t* message, int count) const;
    //! \p count includes the parity.
    bool holds(const std::uint8_t* message, int count) const;

private:
    static constexpr int slices = 16;

    std::uint32_t remainder(const std::uint8_t* message, int count) const;

    int d_bytes;
    //! [n][byte] is the remainder of that byte and n zero bytes, in the word's highest bits.
    std::array<std::array<std::uint32_t, 256>, slices> d_tables{};
};

const crc& crc16();
const crc& crc24a();
const crc& crc24b();

} // namespace gr::taser::nr
