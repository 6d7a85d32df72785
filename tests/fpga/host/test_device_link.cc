// SPDX-License-Identifier: GPL-3.0-or-later
// The host against a scripted device, on a clock of its own.
#include "fpga/device_link.h"

#include <boost/crc.hpp>
#include <gtest/gtest.h>

#include <algorithm>
#include <functional>
#include <random>

namespace
{

using namespace gr::taser::detail;

constexpr int variables = 40;
constexpr std::size_t buffer_bytes = 8192;

void add_checksum(datagram& bytes)
{
    boost::crc_ccitt_type crc;
    crc.process_bytes(bytes.data(), bytes.size());
    bytes.insert(bytes.end(), {static_cast<std::uint8_t>(crc.checksum() >> 8),
                               static_cast<std::uint8_t>(crc.checksum())});
}

//! Answers each problem with the signs of its words, which `forge` and `spoil` may change.
struct scripted_device final : transport {
    std::function<void(datagram&)> forge = [](datagram&) {}; //!< Before the checksum.
    std::function<void(datagram&)> spoil = [](datagram&) {};
    std::deque<datagram> waiting;
    std::size_t fullest = 0;
    int sends = 0;
    int requests[4]{}; //!< By type.
    seconds clock{0};

    void send(const std::vector<datagram>& packets) override
    {
        ++sends;
        for (const datagram& bytes : packets) {
            EXPECT_LE(bytes.size(), protocol::max_datagram);
            waiting.push_back(bytes);
            ++requests[bytes[3]];
        }
        std::size_t held = 0;
        for (const datagram& request : waiting)
            held += request.size();
        fullest = std::max(fullest, held);
    }

    std::vector<datagram> receive(seconds deadline) override
    {
        clock = waiting.empty() ? std::max(clock, deadline) : clock + seconds(0.001);
        std::vector<datagram> replies;
        for (; !waiting.empty() && replies.size() < 3; waiting.pop_front())
            replies.push_back(answer(waiting.front()));
        return replies;
    }

    datagram answer(const datagram& request) const
    {
        const bool linear = request[2] == 2;
        const bool solves = request[3] == 3;
        const std::uint8_t count =
            !linear ? 1 : solves * (request[14] << 8 | request[15]) / variables;
        datagram bytes(request.begin(), request.begin() + 8);
        bytes[3] |= 0x80;
        bytes.insert(bytes.end(), {0, 0, 0, 64, buffer_bytes / 4 >> 8, 0});
        if (linear)
            bytes.insert(bytes.end(), {0, 2, 0, count});
        const std::uint8_t* term = request.data() + 18 + (solves && !linear ? 4 : 0);
        for (int problem = 0; problem < count; ++problem) {
            std::uint8_t signs[8]{};
            for (int j = 0; solves && j < variables; ++j, term += 2)
                signs[j / 8 ^ 1] |= (*term >> 7) << j % 8;
            bytes.insert(bytes.end(), signs, signs + 8);
        }
        forge(bytes);
        add_checksum(bytes);
        spoil(bytes);
        bytes.shrink_to_fit();
        return bytes;
    }

    seconds now() const override { return clock; }
};

struct DeviceLink : testing::TestWithParam<core_kind> {
    static constexpr int channels = 6;

    const bool linear = GetParam() == core_kind::linear_array;
    const int vectors = linear ? 28 : 2; //!< Of each channel.
    std::mt19937 random{1};
    std::vector<std::int8_t> expected;
    std::atomic<std::uint64_t> retransmissions{0};
    scripted_device* device = nullptr;

    DeviceLink()
    {
        std::generate_n(std::back_inserter(expected), channels * vectors * variables,
                        [&] { return random() % 2 ? -1 : 1; });
    }

    device_link connect()
    {
        auto made = std::make_unique<scripted_device>();
        device = made.get();
        return {std::move(made), GetParam(), variables, seconds(0.5), retransmissions};
    }

    //! Adds channels \p first to \p end, whose signs then go to their place in \p signs.
    void add(device_link& link, int first, int end, std::vector<std::int8_t>& signs) const
    {
        for (int channel = first; channel < end; ++channel) {
            const std::size_t start = channel * vectors * variables;
            const auto terms = expected.begin() + start;
            std::vector<job> jobs;
            if (linear) {
                const linear_channel whole{variables, false, protocol::words(820, channel)};
                linear_group group{std::make_shared<linear_channel>(whole),
                                   1,
                                   {terms, terms + vectors * variables},
                                   {}};
                jobs = jobs_for(group);
                for (job& each : jobs)
                    each.signs = &signs[start + (each.signs - group.signs.data())];
            } else {
                std::vector<fixed_problem> problems(vectors, fixed_problem(variables));
                for (int i = 0; i < vectors; ++i) {
                    problems[i].scale[0] = static_cast<std::int16_t>(channel);
                    std::copy_n(terms + i * variables, variables, problems[i].last_row.begin());
                }
                jobs = jobs_for(problems.data(), vectors, 1, &signs[start]);
            }
            link.add(std::move(jobs));
        }
    }

    std::vector<std::int8_t> solve(device_link& link) const
    {
        std::vector<std::int8_t> signs(expected.size());
        add(link, 0, channels, signs);
        link.finish();
        return signs;
    }
};

INSTANTIATE_TEST_SUITE_P(cores, DeviceLink,
                         testing::Values(core_kind::papers_array, core_kind::linear_array));

TEST_P(DeviceLink, FillsTheBufferAndNoMore)
{
    device_link link = connect();
    EXPECT_EQ(solve(link), expected);
    EXPECT_GT(device->fullest, buffer_bytes * 3 / 4);
    EXPECT_LE(device->fullest, buffer_bytes);
    EXPECT_EQ(retransmissions, 0U);
}

TEST_P(DeviceLink, SharesChannelsDatagramsAndSystemCalls)
{
    device_link link = connect();
    std::vector<std::int8_t> signs = solve(link);
    EXPECT_EQ(device->requests[3], 2 * channels);
    EXPECT_LE(device->sends, 4 * channels / 3 + 1);
    add(link, channels - 1, channels, signs);
    link.finish();
    EXPECT_EQ(device->requests[2], 2 * channels);
}

TEST_P(DeviceLink, StartsTheDeviceBeforeTheBatchIsWhole)
{
    device_link link = connect();
    std::vector<std::int8_t> signs(expected.size());
    for (int added = 0; added < 32; added += vectors)
        add(link, 0, 1, signs);
    EXPECT_GT(device->requests[3], 0);
}

TEST_P(DeviceLink, DamagedRepliesAreLosses)
{
    device_link link = connect();
    device->spoil = [&](datagram& bytes) {
        if (random() % 6 == 0)
            bytes[random() % bytes.size()] ^= 1 << random() % 8;
        else if (random() % 6 == 0)
            bytes.resize(random() % bytes.size());
    };
    for (int trial = 0; trial < 20; ++trial)
        ASSERT_EQ(solve(link), expected);
    EXPECT_GT(retransmissions, 0U);
}

TEST_P(DeviceLink, GivesUpOnADeviceThatAnswersButNeverSolves)
{
    device_link link = connect();
    device->forge = [](datagram& bytes) { bytes[9] = bytes[3] == 0x83 ? 4 : 0; };
    EXPECT_THROW(solve(link), device_error);
    EXPECT_LT(device->clock.count(), 0.6);
    device->forge = [](datagram&) {};
    EXPECT_EQ(solve(link), expected);
}

TEST_P(DeviceLink, FuzzedRepliesEndInAResultOrADeviceError)
{
    int failures = 0;
    for (int trial = 0; trial < 100; ++trial) {
        device_link link = connect();
        device->forge = [&](datagram& bytes) {
            if (random() % 8 == 0)
                bytes.resize(1 + random() % 40);
            if (random() % 4 == 0)
                bytes[random() % std::min<std::size_t>(bytes.size(), 24)] =
                    static_cast<std::uint8_t>(random() >> random() % 32);
        };
        try {
            for (const std::int8_t sign : solve(link))
                ASSERT_TRUE(sign == 1 || sign == -1);
        } catch (const device_error&) {
            ++failures;
        }
    }
    EXPECT_GT(failures, 0);
    EXPECT_LT(failures, 100);
}

TEST_P(DeviceLink, TakesRandomBytesOnlyAsWellFormedReplies)
{
    const auto version = static_cast<std::uint8_t>(protocol::version_of(GetParam()));
    int accepted = 0;
    for (int trial = 0; trial < 30000; ++trial) {
        datagram bytes(random() % 36);
        const datagram start{'T', 'S', version, 0x83};
        for (std::size_t i = 0; i < bytes.size(); ++i)
            bytes[i] =
                i < start.size() && random() % 8 ? start[i] : static_cast<std::uint8_t>(random());
        for (const auto& [place, limit] : {std::pair{10U, 1}, {11, 100}, {16, 1}, {17, 3}})
            if (place < bytes.size())
                bytes[place] %= limit;
        add_checksum(bytes);
        bytes.shrink_to_fit();
        const auto reply = protocol::parse_reply(bytes, GetParam());
        if (reply && reply->version == version) {
            std::vector<std::int8_t> signs(reply->problems * reply->most_variables);
            ASSERT_LE(signs.size(), 8 * (bytes.size() - 16));
            ASSERT_TRUE(bytes[0] == 'T' && bytes[1] == 'S');
            reply->write_signs(reply->most_variables, signs.data());
            ++accepted;
        }
    }
    EXPECT_GT(accepted, 500);
}

} // namespace
