// SPDX-License-Identifier: GPL-3.0-or-later
#include "../support.h"
#include "linear_problems.h"

#include "kernel/linear_array/linear_search.h"

using namespace gr::taser;
using namespace gr::taser::test;

namespace
{

TASER_ON_EACH_TARGET(linear_array);

TEST_P(linear_array, the_vector_code_equals_the_plain_model)
{
    std::mt19937 random(1);
    detail::linear_search search;
    for (const int variables : {64, 1, 2, 3, 15, 16, 30, 33, 256})
        for (const entries kind : {entries::moderate, entries::tiny, entries::extreme})
            for (const int iterations : {1, 9, 35}) {
                auto group = random_group(variables, 2, iterations, kind, random);
                search.solve(group);
                ASSERT_EQ(group.signs, plain_signs(group)) << variables << " variables";
            }
}

TEST(linear_array_model, finds_the_minimum_of_small_forms)
{
    constexpr int size = 10;
    std::mt19937 random(2);
    for (int trial = 0; trial < 100; ++trial) {
        const auto group = random_group(size, 1, 20, entries::moderate, random);
        const auto form = [&](const auto& sign) {
            int sum = 0;
            group.channel->each_entry([&](int row, int column, int entry) {
                sum += sign(row) * (row == column ? 8 * group.terms[row] : entry * sign(column));
            });
            return sum;
        };
        int least = 0;
        for (int bits = 0; bits < 1 << size; ++bits)
            least = std::min(least, form([&](int j) { return bits >> j & 1 ? -1 : 1; }));
        const std::vector<std::int8_t> found = plain_signs(group);
        EXPECT_EQ(form([&](int j) { return found[j]; }), least);
    }
}

} // namespace
