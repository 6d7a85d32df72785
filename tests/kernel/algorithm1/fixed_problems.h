// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "../uplink.h"

#include "kernel/algorithm1/fixed_problem.h"

#include <algorithm>

// Integer problems for the tests of the vector code and of the RTL.
namespace gr::taser::test
{

//! What the kernel's set-up hands to a device, for noisy MU-MIMO vectors or JED blocks.
inline std::vector<detail::fixed_problem> real_problems(int variables, modulation_kind modulation,
                                                        bool jed, int count)
{
    struct recorder final : detail::fixed_backend {
        void solve(const detail::fixed_problem* problems, std::size_t size, int,
                   std::int8_t*) override
        {
            seen.insert(seen.end(), problems, problems + size);
        }
        std::vector<detail::fixed_problem> seen;
    };
    const auto backend = std::make_shared<recorder>();
    const settings options = with(modulation, solver_kind::fixed);
    const int users = variables / bits_per_symbol(modulation);
    std::vector<sample> symbols(count * (users + 1));
    if (jed) {
        // From an uplink's draws: H is the noise, y the channel, and each user a slot.
        uplink link(16, users + 1, modulation, 0, count);
        for (int i = 0; i < count * (users + 1) * 16; ++i)
            link.H[i] += link.sent[i / 16] * link.y[i / 16 / (users + 1) * 16 + i % 16] /
                         std::sqrt(2.0F * users);
        jed_kernel(16, users + 1, options, {}, backend)
            .detect(link.H.data(), count, symbols.data(), nullptr);
    } else {
        const uplink link(users + 4, users, modulation, 8, count);
        mimo_kernel(users + 4, users, options, backend)
            .detect(link.H.data(), count, link.batch(symbols));
    }
    return backend->seen;
}

//! Half of its values lie at the ends of their formats, and the others at every magnitude.
inline detail::fixed_problem saturating_problem(int size, std::mt19937& engine)
{
    const auto word = [&](int lowest) {
        const int extreme = engine() % 2 ? 8191 : lowest;
        const int any = lowest + static_cast<int>(engine() % (8192 - lowest));
        return static_cast<std::int16_t>(engine() % 2 ? extreme : any >> (engine() % 13));
    };
    detail::fixed_problem problem(size);
    for (int i = 0; i < size; ++i) {
        problem.scale[i] = word(0);
        problem.last_row[i] = word(-8192);
        for (int j = 0; j <= i; ++j)
            problem.coupling[i * size + j] = problem.coupling[j * size + i] = word(-8192);
    }
    problem.last_scale = word(0);
    problem.step = static_cast<std::uint16_t>(engine());
    return problem;
}

} // namespace gr::taser::test
