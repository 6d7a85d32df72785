// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/linear_array/linear_problem.h"

#include <algorithm>
#include <random>

// Integer problems for the tests of the vector code and of the RTL.
namespace gr::taser::test
{

enum class entries {
    moderate, //!< A spin glass, on which a search keeps finding better signs.
    tiny,     //!< Ties everywhere.
    extreme,  //!< The ends of every format, so that the fields wrap.
};

inline std::int16_t random_word(entries kind, int moderate, std::mt19937& engine)
{
    if (kind == entries::extreme)
        return static_cast<std::int16_t>(engine() % 2 ? engine() : 32767 + engine() % 2);
    const int most = kind == entries::tiny ? 1 : moderate;
    return static_cast<std::int16_t>(static_cast<int>(engine() % (2 * most + 1)) - most);
}

inline detail::linear_group random_group(int variables, int problems, int iterations, entries kind,
                                         std::mt19937& engine)
{
    auto channel = std::make_shared<detail::linear_channel>();
    channel->variables = variables;
    channel->paired = variables % 2 == 0 && engine() % 2 == 0;
    for (int row = 0; row < variables; row += channel->paired ? 2 : 1) {
        for (int column = 0; column < row; ++column)
            channel->triangle.push_back(random_word(kind, 4000, engine));
        channel->triangle.push_back(
            static_cast<std::int16_t>(engine() & (kind == entries::moderate ? 0xF0FF : 0xFFFF)));
        if (channel->paired)
            channel->triangle.push_back(0);
    }
    detail::linear_group group{channel, iterations, {}, {}};
    std::generate_n(std::back_inserter(group.terms), problems * variables,
                    [&] { return random_word(kind, 500, engine); });
    return group;
}

inline std::vector<std::int8_t> plain_signs(const detail::linear_group& group)
{
    std::vector<std::int8_t> all;
    for (std::size_t first = 0; first < group.terms.size(); first += group.channel->variables)
        for (const std::int8_t sign :
             detail::solve_linear_plain(*group.channel, &group.terms[first], group.iterations))
            all.push_back(sign);
    return all;
}

} // namespace gr::taser::test
