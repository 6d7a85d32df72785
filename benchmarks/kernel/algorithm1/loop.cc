// SPDX-License-Identifier: GPL-3.0-or-later
// Prints, as a Markdown table, how near Algorithm 1's loop comes to the core's multiply-add peak.
#include <gnuradio/taser/kernel.h>

#include "peak.h"

#include <hwy/targets.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <functional>
#include <random>

using namespace gr::taser;

namespace
{

constexpr int iterations = 100;
constexpr int vectors = 16;

//! The best time of each job. They take turns, so that a noisy machine treats all alike.
std::vector<double> best_seconds(const std::vector<std::function<void()>>& jobs)
{
    using clock = std::chrono::steady_clock;
    std::vector<double> best(jobs.size(), 1e9);
    for (const auto end = clock::now() + std::chrono::seconds(2); clock::now() < end;)
        for (std::size_t job = 0; job < jobs.size(); ++job) {
            const auto start = clock::now();
            jobs[job]();
            best[job] =
                std::min(best[job], std::chrono::duration<double>(clock::now() - start).count());
        }
    return best;
}

//! The paper's Table I for QPSK.
double multiplications_per_iteration(double users)
{
    return 8.0 / 3 * users * users * users + 10 * users * users + 37.0 / 3 * users + 4;
}

void measure(int users)
{
    std::mt19937 engine(users);
    std::normal_distribution<float> normal;
    const auto draw = [&](int count) {
        std::vector<sample> values(count);
        std::generate(values.begin(), values.end(), [&] {
            return sample{normal(engine), normal(engine)};
        });
        return values;
    };
    const std::vector<sample> H = draw(vectors * users * users);
    const std::vector<sample> y = draw(vectors * users);
    std::vector<sample> symbols(y.size());
    mimo_batch batch;
    batch.count = vectors;
    batch.y = y.data();
    batch.symbols = symbols.data();

    const auto job = [&](solver_kind solver, int steps) -> std::function<void()> {
        const auto kernel = std::make_shared<mimo_kernel>(
            users, users, settings{modulation_kind::qpsk, solver, steps, {}, 1});
        return [&, kernel] { kernel->detect(H.data(), vectors, batch); };
    };
    double peak_count = 0;
    const std::vector<double> seconds =
        best_seconds({[&] { peak_count = run_multiply_adds(50000); },
                      job(solver_kind::triangular, 1), job(solver_kind::triangular, 1 + iterations),
                      job(solver_kind::fixed, 1), job(solver_kind::fixed, 1 + iterations)});

    // The difference between a long and a short run leaves the loop without the set-up.
    const double peak = peak_count / seconds[0];
    const double step = (seconds[2] - seconds[1]) / (iterations * vectors);
    const double fixed_step = (seconds[4] - seconds[3]) / (iterations * vectors);
    std::printf("| %s | %d | %.1f | %.3f | %.0f%% | %.2f | %.2f |\n", instruction_set().c_str(),
                2 * users + 1, peak / 1e9, step * 1e6,
                100 * multiplications_per_iteration(users) / step / peak, step / fixed_step,
                seconds[2] / seconds[4]);
}

} // namespace

int main()
{
    std::puts("| instruction set | N | peak, G multiply-adds/s | `triangular` step, µs | share of "
              "peak | speed of `fixed`: loop | with set-up |\n|---|---|---|---|---|---|---|");
    const std::vector<std::int64_t> targets = hwy::SupportedAndGeneratedTargets();
    for (const std::int64_t target : targets) {
        if (target != targets.front() && target != HWY_AVX2)
            continue;
        hwy::SetSupportedTargetsForTest(target);
        for (const int users : {8, 16, 32})
            measure(users);
    }
}
