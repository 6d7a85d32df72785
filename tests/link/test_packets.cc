// SPDX-License-Identifier: GPL-3.0-or-later
#include "packetizer.h"
#include "reassembler.h"

#include <gtest/gtest.h>

#include <random>

namespace gr::taser::ofdm
{
namespace
{

using bytes = std::vector<std::uint8_t>;

class Packets : public testing::Test
{
protected:
    std::size_t below(std::size_t limit) { return d_random() % limit; }

    bytes noise(std::size_t size)
    {
        bytes result(size);
        for (std::uint8_t& byte : result)
            byte = static_cast<std::uint8_t>(d_random());
        return result;
    }

    std::vector<bytes> some_packets(std::size_t count)
    {
        std::vector<bytes> packets(count);
        for (bytes& packet : packets)
            packet = noise(below(std::size_t{1} << below(10)));
        return packets;
    }

    //! With an empty frame at the end.
    static std::vector<bytes> frames_of(const std::vector<bytes>& packets, std::size_t size,
                                        std::uint32_t run = 7)
    {
        packetizer queue(size, run, false);
        for (const bytes& packet : packets)
            queue.push(packet);
        std::vector<bytes> frames;
        for (bool more = true; more;) {
            more = queue.queued() > 0;
            queue.pop(frames.emplace_back(size).data());
        }
        EXPECT_EQ(queue.queued_bytes(), 0U);
        return frames;
    }

    static std::vector<bytes> unpack(reassembler& receiver, const std::vector<bytes>& frames)
    {
        std::vector<bytes> packets;
        for (const bytes& frame : frames)
            for (reassembler::packet& packet : receiver.add(frame.data(), frame.size()))
                packets.push_back(std::move(packet.data));
        return packets;
    }

private:
    std::mt19937 d_random{1};
};

TEST_F(Packets, TheLayoutIsThatOfVersionOne)
{
    const std::vector<bytes> frames = frames_of({{9}, {5, 6, 7}}, 20, 0x04030201);
    EXPECT_EQ(frames[0], (bytes{'T', 1, 0, 2, 1, 2, 3, 4, 0, 0, 0, 0, 0, 0, 1, 0, 9, 3, 0, 5}));
    EXPECT_EQ(frames[1], (bytes{'T', 1, 0, 1, 1, 2, 3, 4, 1, 0, 0, 0, 1, 0, 3, 0, 6, 7, 0, 0}));
    EXPECT_EQ(frames[2], (bytes{'T', 1, 0, 0, 1, 2, 3, 4, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0}));
}

TEST_F(Packets, TheLargestAndManyEmptyOnesComeBack)
{
    std::vector<bytes> sent(600);
    sent[300] = noise(max_packet_bytes);
    for (const std::size_t size : {min_payload_bytes, std::size_t{548}, std::size_t{100000}}) {
        reassembler receiver;
        EXPECT_EQ(unpack(receiver, frames_of(sent, size)), sent);
    }
    EXPECT_THROW(frames_of({noise(max_packet_bytes + 1)}, 548), std::invalid_argument);
    EXPECT_THROW(frames_of({}, min_payload_bytes - 1), std::invalid_argument);
}

TEST_F(Packets, EachComesWholeAndOnceOrCountsAsLost)
{
    for (int trial = 0; trial < 300; ++trial) {
        const std::vector<bytes> sent = some_packets(30);
        const std::vector<bytes> frames = frames_of(sent, min_payload_bytes + below(200));
        reassembler receiver;
        std::int64_t latest = -1;
        const auto hear = [&](const bytes& frame) {
            for (const reassembler::packet& packet : receiver.add(frame.data(), frame.size())) {
                ASSERT_GT(packet.sequence, latest);
                ASSERT_EQ(packet.data, sent.at(packet.sequence));
                latest = packet.sequence;
            }
        };
        for (std::size_t i = 0; i < frames.size(); ++i) {
            if (below(10) > 0)
                hear(frames[i]);
            if (below(10) == 0)
                hear(frames[i - below(std::min<std::size_t>(i + 1, 3))]);
        }
        hear(frames.back());
        const packet_counts counts = receiver.counts(true);
        ASSERT_EQ(counts.delivered + counts.lost, sent.size());
    }
}

TEST_F(Packets, APacketThatIsCutShortIsLostAtTheEnd)
{
    reassembler receiver;
    unpack(receiver, {frames_of({noise(100)}, 40)[0]});
    EXPECT_EQ(receiver.counts(false).lost, 0U);
    EXPECT_EQ(receiver.counts(true).lost, 1U);
}

TEST_F(Packets, RunsAreKeptApartAndNotRepeated)
{
    const std::vector<bytes> first{noise(60)};
    const std::vector<bytes> second{noise(60)};
    const std::vector<bytes> a = frames_of(first, 50, 1);
    const std::vector<bytes> b = frames_of(second, 50, 2);
    reassembler spliced;
    EXPECT_TRUE(unpack(spliced, {a[0], b[1]}).empty());
    EXPECT_EQ(spliced.counts(true).lost, 2U);

    reassembler receiver;
    EXPECT_EQ(unpack(receiver, a), first);
    EXPECT_EQ(unpack(receiver, b), second);
    EXPECT_TRUE(unpack(receiver, a).empty());
    EXPECT_EQ(receiver.counts(true).repeated, 1U);
    receiver.allow_replay();
    EXPECT_EQ(unpack(receiver, a), first);
}

TEST_F(Packets, SequenceNumbersWrapAround)
{
    const bytes data{1};
    bytes frame(30);
    write_contents({{false, 7, 0xFFFFFFFF, 0}, {{1, data.data(), 1}, {1, data.data(), 1}}},
                   frame.data(), frame.size());
    reassembler receiver;
    EXPECT_EQ(unpack(receiver, {frame, frame}), std::vector<bytes>(2, data));
}

TEST_F(Packets, TheParserTakesAnyBytesAndAcceptsOnlyWhatItWouldWrite)
{
    reassembler receiver;
    std::size_t accepted = 0;
    std::size_t tried = 0;
    for (int trial = 0; trial < 3000; ++trial) {
        for (bytes frame : frames_of(some_packets(6), min_payload_bytes + below(60))) {
            for (std::size_t changes = below(4); changes > 0; --changes)
                frame[below(below(2) == 0 ? min_payload_bytes : frame.size())] =
                    static_cast<std::uint8_t>(below(below(2) == 0 ? 4 : 256));
            // A vector of exactly this size, so that the sanitizer sees a read past its end.
            const auto size = below(4) == 0 ? below(frame.size()) : frame.size();
            const bytes cut(frame.data(), frame.data() + size);
            ++tried;
            for (const reassembler::packet& packet : receiver.add(cut.data(), size))
                ASSERT_LE(packet.data.size(), max_packet_bytes);
            if (const auto contents = parse_contents(cut.data(), size)) {
                bytes again(size);
                write_contents(*contents, again.data(), size);
                ASSERT_EQ(again, cut);
                ++accepted;
            }
        }
    }
    EXPECT_GT(accepted, tried / 4);
    EXPECT_LT(accepted, tried * 9 / 10);
    EXPECT_EQ(receiver.counts(true).foreign, tried - accepted);
}

} // namespace
} // namespace gr::taser::ofdm
