// SPDX-License-Identifier: GPL-3.0-or-later
// The host against a scripted device, on a clock of its own.
#include "fpga/device_link.h"

#include <boost/crc.hpp>
#include <gtest/gtest.h>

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

//! Answers each problem with the signs of its last row, which `forge` and `spoil` may change.
struct scripted_device final : transport {
    std::function<void(datagram&)> forge = [](datagram&) {}; //!< Before the checksum.
    std::function<void(datagram&)> spoil = [](datagram&) {};
    std::deque<datagram> waiting;
    std::size_t fullest = 0;
    seconds clock{0};

    void send(const datagram& bytes) override
    {
        EXPECT_LE(bytes.size(), protocol::max_datagram);
        waiting.push_back(bytes);
        std::size_t held = 0;
        for (const datagram& request : waiting)
            held += request.size();
        fullest = std::max(fullest, held);
    }

    bool receive(datagram& bytes, seconds deadline) override
    {
        clock = waiting.empty() ? deadline : clock + seconds(0.001);
        if (waiting.empty())
            return false;
        const datagram request = waiting.front();
        waiting.pop_front();
        bytes.assign(request.begin(), request.begin() + 8);
        bytes[3] |= 0x80;
        bytes.insert(bytes.end(), {0, 0, 0, 65, buffer_bytes / 4 >> 8, 0, 0, 0, 0, 0, 0, 0, 0, 0});
        for (int j = 0; request[3] == 3 && j < variables; ++j)
            bytes[14 + (j / 8 ^ 1)] |= (request[22 + 2 * j] >> 7) << j % 8;
        forge(bytes);
        add_checksum(bytes);
        spoil(bytes);
        bytes.shrink_to_fit();
        return true;
    }

    seconds now() const override { return clock; }
};

struct DeviceLink : testing::Test {
    std::mt19937 random{1};
    std::vector<fixed_problem> problems{12, fixed_problem(variables)};
    std::vector<std::int8_t> expected;
    std::atomic<std::uint64_t> retransmissions{0};
    scripted_device* device = nullptr;

    DeviceLink()
    {
        for (fixed_problem& problem : problems) {
            problem.scale[0] = static_cast<std::int16_t>(random() % 2);
            for (std::int16_t& value : problem.last_row)
                expected.push_back(static_cast<std::int8_t>(value = random() % 2 ? -1 : 1));
        }
    }

    device_link connect()
    {
        auto made = std::make_unique<scripted_device>();
        device = made.get();
        return {std::move(made), variables, seconds(0.5), retransmissions};
    }

    std::vector<std::int8_t> solve(device_link& link)
    {
        std::vector<std::int8_t> signs(expected.size());
        link.solve(problems.data(), problems.size(), 1, signs.data());
        return signs;
    }
};

TEST_F(DeviceLink, FillsTheBufferAndNoMore)
{
    device_link link = connect();
    EXPECT_EQ(solve(link), expected);
    EXPECT_GT(device->fullest, buffer_bytes * 3 / 4);
    EXPECT_LE(device->fullest, buffer_bytes);
    EXPECT_EQ(retransmissions, 0U);
}

TEST_F(DeviceLink, DamagedRepliesAreLosses)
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

TEST_F(DeviceLink, GivesUpOnADeviceThatAnswersButNeverSolves)
{
    device_link link = connect();
    device->forge = [](datagram& bytes) { bytes[9] = bytes[3] == 0x83 ? 4 : 0; };
    EXPECT_THROW(solve(link), device_error);
    EXPECT_LT(device->clock.count(), 0.6);
}

TEST_F(DeviceLink, FuzzedRepliesEndInAResultOrADeviceError)
{
    int failures = 0;
    for (int trial = 0; trial < 200; ++trial) {
        device_link link = connect();
        device->forge = [&](datagram& bytes) {
            if (random() % 8 == 0)
                bytes.resize(1 + random() % 40);
            if (random() % 4 == 0)
                bytes[random() % bytes.size()] =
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
    EXPECT_LT(failures, 200);
}

TEST(Parser, TakesRandomBytesOnlyAsWellFormedReplies)
{
    std::mt19937 random(2);
    int accepted = 0;
    for (int trial = 0; trial < 50000; ++trial) {
        datagram bytes(random() % 28);
        const datagram start{'T', 'S', 1, 0x83};
        for (std::size_t i = 0; i < bytes.size(); ++i)
            bytes[i] =
                i < start.size() && random() % 8 ? start[i] : static_cast<std::uint8_t>(random());
        if (bytes.size() > 11) {
            bytes[10] = 0;
            bytes[11] %= 100;
        }
        add_checksum(bytes);
        bytes.shrink_to_fit();
        const auto reply = protocol::parse_reply(bytes);
        if (reply && reply->version == protocol::version) {
            ASSERT_LE(reply->negative.size(), 8 * (bytes.size() - 16));
            ASSERT_TRUE(bytes[0] == 'T' && bytes[1] == 'S');
            ++accepted;
        }
    }
    EXPECT_GT(accepted, 1000);
}

} // namespace
