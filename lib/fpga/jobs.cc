// SPDX-License-Identifier: GPL-3.0-or-later
#include "fpga/jobs.h"

#include <algorithm>

namespace gr::taser::detail
{
namespace
{

std::shared_ptr<const protocol::words> channel_words(const fixed_problem& problem)
{
    const std::size_t size = problem.variables;
    auto words = std::make_shared<protocol::words>();
    for (std::size_t row = 0; row < size; ++row) {
        const std::int16_t* entries = &problem.coupling[row * size];
        words->push_back(problem.scale[row]);
        words->insert(words->end(), entries, entries + row + 1);
    }
    return words;
}

std::shared_ptr<const protocol::words> channel_words(const linear_channel& channel)
{
    auto words = std::make_shared<protocol::words>(1 + channel.triangle.size());
    words->front() = channel.paired ? 1 : 0;
    std::copy(channel.triangle.begin(), channel.triangle.end(), words->begin() + 1);
    return words;
}

} // namespace

std::vector<job> jobs_for(const fixed_problem* problems, std::size_t count, int iterations,
                          std::int8_t* signs)
{
    std::vector<job> jobs;
    for (std::size_t i = 0; i < count; ++i) {
        const fixed_problem& problem = problems[i];
        const std::size_t size = problem.variables;
        const bool shared = i > 0 && problem.scale == problems[i - 1].scale &&
                            problem.coupling == problems[i - 1].coupling;
        protocol::words payload{static_cast<std::int16_t>(problem.step), problem.last_scale};
        payload.insert(payload.end(), problem.last_row.begin(), problem.last_row.end());
        jobs.push_back({shared ? jobs.back().channel : channel_words(problem), size, iterations,
                        std::move(payload), 1, signs + i * size});
    }
    return jobs;
}

std::vector<job> jobs_for(linear_group& group)
{
    const std::size_t size = group.channel->variables;
    const std::size_t most_words =
        size * std::min(protocol::most_problems_in_a_request, protocol::most_payload_words / size);
    const auto channel = channel_words(*group.channel);
    group.signs.resize(group.terms.size());
    std::vector<job> jobs;
    for (std::size_t first = 0; first < group.terms.size(); first += most_words) {
        const std::size_t count = std::min(most_words, group.terms.size() - first);
        const std::int16_t* terms = &group.terms[first];
        jobs.push_back({channel, size, group.iterations, protocol::words(terms, terms + count),
                        count / size, &group.signs[first]});
    }
    return jobs;
}

} // namespace gr::taser::detail
