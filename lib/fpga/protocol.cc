// SPDX-License-Identifier: GPL-3.0-or-later
#include "fpga/protocol.h"

#include <algorithm>
#include <array>

namespace gr::taser::detail::protocol
{
namespace
{

constexpr std::uint16_t magic = 0x5453;
constexpr unsigned reply_flag = 0x80;
constexpr std::size_t stable_reply_words = 5;
constexpr unsigned linear_array_code = 2;

template <class Word>
std::uint8_t* put(std::uint8_t* bytes, const Word* values, std::size_t count)
{
    for (std::size_t i = 0; i < count; ++i) {
        *bytes++ = static_cast<std::uint8_t>(values[i] >> 8);
        *bytes++ = static_cast<std::uint8_t>(values[i]);
    }
    return bytes;
}

unsigned word_at(const datagram& bytes, std::size_t index)
{
    return unsigned{bytes[2 * index]} << 8 | bytes[2 * index + 1];
}

//! [k][byte]: what a byte adds to the checksum if k more follow it.
constexpr auto checksum_tables = [] {
    std::array<std::array<std::uint16_t, 256>, 8> tables{};
    for (unsigned byte = 0; byte < 256; ++byte) {
        unsigned crc = byte << 8;
        for (auto& table : tables) {
            for (int bit = 0; bit < 8; ++bit)
                crc = crc << 1 ^ (crc & 0x8000 ? 0x11021 : 0);
            table[byte] = static_cast<std::uint16_t>(crc);
        }
    }
    return tables;
}();

//! Eight bytes a step: at one a step, as Boost has it, this is a quarter of the host's work.
std::uint16_t checksum(const std::uint8_t* bytes, std::size_t count)
{
    const auto& tables = checksum_tables;
    unsigned crc = 0xFFFF;
    for (; count >= 8; count -= 8, bytes += 8) {
        crc = tables[7][bytes[0] ^ crc >> 8] ^ tables[6][bytes[1] ^ (crc & 0xFF)];
        for (int k = 2; k < 8; ++k)
            crc ^= tables[7 - k][bytes[k]];
    }
    for (; count > 0; --count)
        crc = (crc << 8 & 0xFFFF) ^ tables[0][*bytes++ ^ crc >> 8];
    return static_cast<std::uint16_t>(crc);
}

datagram request(request_type type, const heading& about, std::size_t argument,
                 const std::int16_t* payload, std::size_t count)
{
    const std::size_t kind = version_of(about.core) << 8 | static_cast<unsigned>(type);
    const std::array<std::size_t, 9> header{
        magic, kind, 0, 0, about.tag >> 16, about.tag, about.variables, count, argument};
    datagram bytes(2 * (header.size() + count + count % 2 + 1));
    put(put(bytes.data(), header.data(), header.size()), payload, count);
    return bytes;
}

std::size_t words_for(std::size_t signs)
{
    return (signs + 15) / 16;
}

} // namespace

datagram hello(core_kind core)
{
    return request(request_type::hello, {core}, 0, nullptr, 0);
}

std::vector<datagram> channel(const heading& about, const words& whole)
{
    std::vector<datagram> pieces;
    for (std::size_t place = 0; place < whole.size(); place += most_payload_words)
        pieces.push_back(request(request_type::channel, about, place, &whole[place],
                                 std::min(most_payload_words, whole.size() - place)));
    return pieces;
}

datagram solve(const heading& about, int iterations, const words& payload)
{
    return request(request_type::solve, about, iterations, payload.data(), payload.size());
}

void seal(datagram& request, std::uint32_t id)
{
    const std::array<std::uint32_t, 2> halves{id >> 16, id};
    put(&request[4], halves.data(), halves.size());
    const std::size_t covered = request.size() - 2;
    const std::uint16_t sum = checksum(request.data(), covered);
    put(&request[covered], &sum, 1);
}

std::optional<reply> parse_reply(const datagram& bytes, core_kind core)
{
    const std::size_t count = bytes.size() / 2;
    if (count < stable_reply_words || word_at(bytes, 0) != magic || bytes[3] < reply_flag)
        return std::nullopt;
    reply parsed;
    parsed.version = bytes[2];
    parsed.type = static_cast<request_type>(bytes[3] - reply_flag);
    parsed.id = word_at(bytes, 2) << 16 | word_at(bytes, 3);
    parsed.status = static_cast<reply_status>(word_at(bytes, 4));
    if (parsed.version != version_of(core)) {
        for (const core_kind known : {core_kind::papers_array, core_kind::linear_array})
            if (parsed.version == version_of(known))
                parsed.core = known;
        return parsed.status == reply_status::other_version ? std::optional(parsed) : std::nullopt;
    }

    // The checksum of bytes that end with their own is zero.
    const std::size_t first_sign = parsed.version == 1 ? 7 : 9;
    if (count <= first_sign || bytes.size() % 4 != 0 || checksum(bytes.data(), bytes.size()) != 0)
        return std::nullopt;
    parsed.buffer_bytes = std::size_t{4} * word_at(bytes, 6);
    if (parsed.version == 1) {
        parsed.core = core_kind::papers_array;
        parsed.most_variables = std::max(word_at(bytes, 5), 1U) - 1;
        parsed.problems = 1;
    } else {
        if (word_at(bytes, 7) == linear_array_code)
            parsed.core = core_kind::linear_array;
        parsed.most_variables = word_at(bytes, 5);
        parsed.problems = word_at(bytes, 8);
    }
    const std::size_t sign_words = parsed.problems * words_for(parsed.most_variables);
    if (sign_words > count - 1 - first_sign)
        return std::nullopt;
    parsed.sign_words.resize(sign_words);
    for (std::size_t i = 0; i < sign_words; ++i)
        parsed.sign_words[i] = static_cast<std::uint16_t>(word_at(bytes, first_sign + i));
    return parsed;
}

void reply::write_signs(std::size_t variables, std::int8_t* signs) const
{
    for (std::size_t problem = 0; problem < problems; ++problem) {
        const std::uint16_t* bits = sign_words.data() + problem * words_for(most_variables);
        for (std::size_t j = 0; j < variables; ++j)
            *signs++ = static_cast<std::int8_t>(1 - 2 * (bits[j / 16] >> j % 16 & 1));
    }
}

} // namespace gr::taser::detail::protocol
