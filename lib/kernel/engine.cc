// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/engine.h"

#include <utility>

namespace gr::taser::detail
{
namespace
{

settings checked(settings options, detection_job work, bool has_backend)
{
    work.on_fpga = has_backend;
    validate(options, work);
    // A backend is one device, and is called on the caller's thread.
    if (has_backend)
        options.threads = 1;
    return options;
}

} // namespace

engine::engine(const detection_job& work, const settings& options,
               std::shared_ptr<fixed_backend> backend)
    : d_options(checked(options, work, backend != nullptr)),
      d_antennas(static_cast<int>(work.antennas.value_or(1))),
      d_users(static_cast<int>(work.users.value_or(1))), d_backend(std::move(backend)),
      // A device needs long batches to hide the round trip.
      d_capacity(d_backend ? 2048 : full_batch), d_workers(d_options.threads),
      d_pool(d_options.threads)
{
}

void engine::tune(std::optional<int> iterations, std::optional<float> alpha)
{
    settings changed = d_options;
    changed.iterations = iterations;
    changed.alpha = alpha;
    validate(changed);
    d_options = changed;
}

std::size_t engine::run(std::size_t count, const task& work, std::size_t grain)
{
    // Several chunks a thread, because vectors differ in cost.
    const std::size_t shares = d_options.threads == 1 ? 1 : 8 * d_options.threads;
    const std::size_t chunk = std::min(d_capacity, (count / (shares * grain) + 1) * grain);

    struct {
        const task& work;
        std::atomic<std::size_t> erasures{0};
    } shared{work};
    d_pool.run(count, chunk, [this, &shared](int thread, std::size_t first, std::size_t end) {
        std::unique_ptr<worker>& mine = d_workers[thread];
        if (!mine)
            mine = std::make_unique<worker>(d_antennas, d_users, d_options, d_capacity, d_backend);
        try {
            shared.erasures += shared.work(*mine, thread, first, end);
        } catch (...) {
            // What waits in it points into the arrays of a call that has ended.
            mine.reset();
            throw;
        }
    });
    return shared.erasures;
}

} // namespace gr::taser::detail
