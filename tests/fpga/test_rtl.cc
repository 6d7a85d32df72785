// SPDX-License-Identifier: GPL-3.0-or-later
// Holds the paper's array, at every size that was built, to the fixed solver and to the protocol.
#include "../kernel/algorithm1/fixed_problems.h"
#include "device_fixture.h"

using namespace gr::taser;
using namespace gr::taser::test;
using detail::core_kind;
using detail::fixed_problem;

namespace
{

class rtl : public device_fixture<core_kind::papers_array>
{
protected:
    void send_channel(const fixed_problem& problem)
    {
        for (const words& piece : channel_requests(problem, ++tag))
            device->send(seal(piece));
    }

    static void expect_signs(const reply& answer, const fixed_problem& problem, int iterations)
    {
        const int last = problem.variables;
        const auto wanted = detail::solve_fixed_plain(problem, iterations);
        ASSERT_EQ(answer.status(), done);
        for (int j = 0; j < answer.word(5) - 1; ++j)
            ASSERT_EQ(answer.negative(j), j < last && wanted[last * (last + 1) + j] < 0);
    }

    void expect_whole_factor(const fixed_problem& problem, int iterations)
    {
        send_channel(problem);
        device->send(seal(solve_request(problem, 7, tag, iterations)));
        expect_signs(drain().back(), problem, iterations);

        const int last = problem.variables;
        const auto plain = detail::solve_fixed_plain(problem, iterations);
        std::vector<std::int16_t> wanted(size * columns);
        for (int i = 0; i <= last; ++i)
            std::copy_n(&plain[i * (last + 1)], last, &wanted[(i < last ? i : columns) * columns]);
        ASSERT_EQ(device->final_factor(), wanted);
    }

    const int columns = size - 1;
};

INSTANTIATE_TEST_SUITE_P(sizes, rtl,
                         testing::ValuesIn(detail::simulated_sizes(core_kind::papers_array)),
                         testing::PrintToStringParamName());

TEST_P(rtl, hello_gives_version_size_and_buffer)
{
    device->send(seal(request(hello, 5, 0, 0, 0, {})));
    words wanted{0x5453, 0x0181, 0xABCD, 5, done, static_cast<std::uint16_t>(size), 2048};
    wanted.resize(7 + (columns + 15) / 16);
    EXPECT_EQ(drain().at(0).bytes, seal(wanted));
}

TEST_P(rtl, final_factor_is_bit_true_for_mimo_and_jed)
{
    for (const auto modulation : {modulation_kind::bpsk, modulation_kind::qpsk})
        for (const bool jed : {false, true})
            for (const int iterations : {1, 2, 20})
                expect_whole_factor(real_problems(columns, modulation, jed, 3)[iterations % 3],
                                    iterations);
}

TEST_P(rtl, final_factor_is_bit_true_when_everything_saturates)
{
    for (int trial = 0; trial < 600 / size; ++trial)
        expect_whole_factor(saturating_problem(columns, random), 1 + trial % 4);
}

TEST_P(rtl, smaller_problems_give_the_same_bits_after_a_large_one)
{
    expect_whole_factor(saturating_problem(columns, random), 1);
    for (const int variables : {1, 2, 3, columns / 2 + 1, columns - 1})
        expect_whole_factor(real_problems(variables, modulation_kind::bpsk, false, 1)[0], 6);
}

TEST_P(rtl, an_iteration_takes_n_plus_7_cycles_and_loading_hides_behind_it)
{
    const fixed_problem problem = real_problems(columns, modulation_kind::qpsk, false, 1)[0];
    const auto cycles_for = [&](int problems, int iterations) {
        const std::uint64_t start = device->cycles();
        for (int i = 0; i < problems; ++i) {
            send_channel(problem);
            device->send(seal(solve_request(problem, i, tag, iterations)));
        }
        drain();
        return static_cast<int>(device->cycles() - start);
    };
    const int one = cycles_for(1, 40);
    EXPECT_EQ(cycles_for(1, 41) - one, size + 7);
    EXPECT_EQ(cycles_for(3, 40) - one, 2 * (40 * (size + 7) + 7));
}

TEST_P(rtl, a_stream_with_shared_channels_survives_idle_cycles_and_backpressure)
{
    for (const detail::stream_stalls stalls : {detail::stream_stalls{}, {0.7, 0}, {0.2, 0.97}}) {
        device->set_stalls(stalls);
        std::vector<fixed_problem> problems;
        for (int id = 0; id < 300 / size + 6; ++id) {
            const bool shares = id > 0 && random() % 2 == 0;
            fixed_problem next = saturating_problem(
                shares ? problems.back().variables : columns - random() % 3, random);
            if (shares) {
                next.coupling = problems.back().coupling;
                next.scale = problems.back().scale;
            } else {
                send_channel(next);
            }
            device->send(seal(solve_request(next, id, tag, 1 + id % 5)));
            problems.push_back(next);
        }
        std::size_t id = 0;
        for (const reply& answer : drain())
            if (answer.type() == solve) {
                ASSERT_EQ(answer.id(), id);
                expect_signs(answer, problems[id], 1 + id % 5);
                ++id;
            }
        EXPECT_EQ(id, problems.size());
    }
}

TEST_P(rtl, a_reset_at_any_time_forgets_the_channel_and_spoils_nothing_after)
{
    const fixed_problem problem = real_problems(columns, modulation_kind::qpsk, false, 1)[0];
    for (int delay = 0; delay < 3 * size + 40; delay += 1 + size / 8) {
        send_channel(problem);
        drain();
        device->send(seal(solve_request(problem, 1, tag, 2)));
        device->run(delay + 1);
        device->reset();
        drain();
        EXPECT_EQ(status_of(seal(solve_request(problem, 2, tag, 2))), no_channel);
        expect_whole_factor(problem, 1);
    }
}

TEST_P(rtl, a_channel_counts_only_when_whole_and_in_order)
{
    const fixed_problem problem = saturating_problem(columns, random);
    const auto pieces = channel_requests(problem, 1, columns * (columns + 3) / 6 + 1);
    const datagram use = seal(solve_request(problem, 1, 1, 2));
    ASSERT_EQ(pieces.size(), 3U);
    for (const auto& [piece, status] :
         {std::pair{1, no_channel}, {0, done}, {2, no_channel}, {0, done}, {1, done}}) {
        EXPECT_EQ(status_of(seal(pieces[piece])), status);
        EXPECT_EQ(status_of(use), no_channel);
    }
    for (const int piece : {2, 0, 1, 2}) {
        EXPECT_EQ(status_of(seal(pieces[piece])), done);
        device->send(use);
        expect_signs(drain().at(0), problem, 2);
    }
    EXPECT_EQ(status_of(seal(solve_request(problem, 1, 2, 2))), no_channel);
}

TEST_P(rtl, each_broken_rule_gets_its_status)
{
    const fixed_problem problem = saturating_problem(3, random);
    expect_whole_factor(problem, 1);
    const words good = solve_request(problem, 1, tag, 1);
    const auto with = [&](int index, int value) {
        words changed = good;
        changed.resize(std::max<std::size_t>(changed.size(), index + 1));
        changed[index] = value;
        return status_of(seal(changed));
    };
    EXPECT_EQ(with(0, 0x5454), -1);
    EXPECT_EQ(with(1, 0x0183), -1);
    EXPECT_EQ(with(1, 0x0203), other_version);
    for (const auto& [index, value] : {std::pair{1, 0x0104},
                                       {6, 0},
                                       {7, 4},
                                       {8, 0},
                                       {10, 0x8000},
                                       {11, 0x2000},
                                       {14, 1},
                                       {16, 0}})
        EXPECT_EQ(with(index, value), malformed) << "word " << index;
    EXPECT_EQ(status_of(seal(solve_request(fixed_problem(size), 1, tag, 1))), too_large);
    EXPECT_EQ(status_of(seal(request(channel, 1, 99, 1, 0, {1, 2, 3}))), malformed);
    EXPECT_EQ(status_of(seal(request(solve, 1, 99, 1, 1, {1, 2, 3}))), no_channel);
}

TEST_P(rtl, fuzzed_packets_never_hang_it_or_spoil_an_answer)
{
    device->set_stalls({0.2, 0.2});
    const fixed_problem problem = saturating_problem(5, random);
    for (int trial = 0; trial < 20000 / size / size + 20; ++trial) {
        const bool of_channel = trial % 2 == 0;
        const words valid[] = {channel_requests(problem, ++tag)[0],
                               solve_request(problem, 1, tag, 2)};
        if (!of_channel)
            status_of(seal(valid[0]));
        datagram bytes = seal(valid[of_channel ? 0 : 1]);
        if (trial % 3 == 0)
            bytes[random() % bytes.size()] ^= 1 + random() % 255;
        else if (trial % 3 == 1)
            bytes.resize(1 + random() % (bytes.size() - 1));
        else
            bytes.resize(bytes.size() + 1 + random() % 40, 0);
        EXPECT_NE(status_of(bytes), done);
        if (of_channel) {
            EXPECT_EQ(status_of(seal(valid[1])), no_channel);
        }

        // With a right checksum, random fields reach deeper into the parser.
        words mutant = valid[random() % 2];
        mutant[random() % mutant.size()] = random() % 3 == 0 ? random() % 2000 : random() % 8;
        status_of(seal(mutant));
        expect_whole_factor(problem, 1);
    }
}

} // namespace
