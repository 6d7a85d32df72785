// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/support/thread_pool.h"
#include "kernel/worker.h"

#include <functional>

namespace gr::taser::detail
{

//! What the kernels share: the settings, the threads, and a worker for each thread.
class engine
{
public:
    //! Handles items [first, end), and returns how many it erased.
    using task =
        std::function<std::size_t(worker&, int thread, std::size_t first, std::size_t end)>;

    //! \p work gives the antennas, and as users the unknown symbols of one problem.
    engine(const detection_job& work, const settings& options,
           std::shared_ptr<fixed_backend> backend = nullptr);

    const settings& options() const { return d_options; }
    void tune(std::optional<int> iterations, std::optional<float> alpha);
    void set_interrupt_check(std::function<void()> check) { d_pool.set_check(std::move(check)); }

    //! The most items that a task gets at once, and vectors that may wait in a worker.
    std::size_t capacity() const { return d_capacity; }

    //! Splits \p count items among the threads, in multiples of \p grain. Returns the erasures.
    std::size_t run(std::size_t count, const task& work, std::size_t grain = max_lanes);

private:
    settings d_options;
    int d_antennas;
    int d_users;
    std::shared_ptr<fixed_backend> d_backend;
    std::size_t d_capacity;
    std::vector<std::unique_ptr<worker>> d_workers;
    thread_pool d_pool;
};

} // namespace gr::taser::detail
