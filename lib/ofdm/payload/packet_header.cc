// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet_header.h"

#include <algorithm>

namespace gr::taser::ofdm
{
namespace
{

constexpr std::uint8_t magic = 'T';
constexpr std::uint8_t version = 1;

void put(std::uint8_t*& next, std::size_t value, std::size_t bytes)
{
    for (std::size_t i = 0; i < bytes; ++i)
        *next++ = static_cast<std::uint8_t>(value >> 8 * i);
}

std::uint32_t take(const std::uint8_t*& next, std::size_t bytes)
{
    std::uint32_t value = 0;
    for (std::size_t i = 0; i < bytes; ++i)
        value |= std::uint32_t{*next++} << 8 * i;
    return value;
}

} // namespace

void write_contents(const frame_contents& contents, std::uint8_t* payload, std::size_t size)
{
    std::uint8_t* next = payload;
    put(next, magic, 1);
    put(next, version, 1);
    put(next, contents.header.file ? 1 : 0, 1);
    put(next, contents.fragments.size(), 1);
    put(next, contents.header.run, 4);
    put(next, contents.header.sequence, 4);
    put(next, contents.header.offset, 2);
    for (const fragment& part : contents.fragments) {
        put(next, part.packet_bytes, length_bytes);
        next = std::copy_n(part.data, part.size, next);
    }
    std::fill(next, payload + size, 0);
}

std::optional<frame_contents> parse_contents(const std::uint8_t* payload, std::size_t size)
{
    const std::uint8_t* next = payload;
    if (size < header_bytes || take(next, 1) != magic || take(next, 1) != version)
        return {};
    const std::uint32_t kind = take(next, 1);
    const std::uint32_t count = take(next, 1);
    frame_contents contents;
    contents.header.file = kind == 1;
    contents.header.run = take(next, 4);
    contents.header.sequence = take(next, 4);
    contents.header.offset = take(next, 2);
    if (kind > 1 || (count == 0 && contents.header.offset != 0))
        return {};

    const auto room = [&] { return size - static_cast<std::size_t>(next - payload); };
    for (std::size_t offset = contents.header.offset; contents.fragments.size() < count;
         offset = 0) {
        if (room() < length_bytes)
            return {};
        const std::size_t length = take(next, length_bytes);
        if (offset > 0 && offset >= length)
            return {};
        const std::size_t here = std::min(length - offset, room());
        if (here == 0 && length > 0)
            return {};
        contents.fragments.push_back({length, next, here});
        next += here;
    }
    if (std::any_of(next, payload + size, [](std::uint8_t byte) { return byte != 0; }))
        return {};
    return contents;
}

} // namespace gr::taser::ofdm
