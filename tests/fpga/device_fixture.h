// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "packets.h"

#include <gtest/gtest.h>

#include <random>

namespace gr::taser::test
{

//! One simulated core, of the size that is the test's parameter.
template <detail::core_kind Core>
class device_fixture : public testing::TestWithParam<int>
{
protected:
    std::vector<reply> drain()
    {
        std::vector<reply> replies;
        for (const std::uint64_t deadline = device->cycles() + 1000000; !device->idle();) {
            device->run(1000);
            for (reply next; device->receive(next.bytes); replies.push_back(next))
                EXPECT_EQ(checksum(next.bytes), 0);
            if (device->cycles() > deadline)
                throw std::runtime_error("the device hangs");
        }
        return replies;
    }

    //! The status of the one reply, or -1 if there is none.
    int status_of(const datagram& bytes)
    {
        device->send(bytes);
        const std::vector<reply> replies = drain();
        EXPECT_LE(replies.size(), 1U);
        return replies.empty() ? -1 : replies[0].status();
    }

    const int size = GetParam();
    const std::unique_ptr<detail::simulated_device> device =
        detail::make_simulated_device(Core, size);
    std::mt19937 random{1};
    int tag = 0;
};

} // namespace gr::taser::test
