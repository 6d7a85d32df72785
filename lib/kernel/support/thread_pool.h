// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace gr::taser::detail
{

/*!
 * Threads that start when first needed and sleep between calls. OpenMP's would spin against a
 * flowgraph's other blocks, and hang in a child that Python's multiprocessing has forked.
 */
class thread_pool
{
public:
    //! Handles items [first, end) on thread \p thread; the caller is thread 0.
    using task = std::function<void(int thread, std::size_t first, std::size_t end)>;

    explicit thread_pool(int threads) : d_threads(threads) {}
    ~thread_pool();

    //! Deals out \p count items in chunks, with denormal numbers flushed to zero.
    void run(std::size_t count, std::size_t chunk, const task& work);

    //! During run(), the caller's thread calls \p check now and then. It may throw to end the run.
    void set_check(std::function<void()> check) { d_check = std::move(check); }
    //! Serves check_interrupt().
    void poll(int thread);

private:
    using clock = std::chrono::steady_clock;

    void fail();
    void serve(int thread);
    void take_chunks(int thread);

    int d_threads;
    std::vector<std::thread> d_helpers;
    std::mutex d_mutex;
    std::condition_variable d_wake;
    std::condition_variable d_idle;
    bool d_stopping = false;
    int d_busy = 0;
    std::exception_ptr d_failure;
    std::atomic<bool> d_failed{false};
    std::function<void()> d_check;
    clock::time_point d_next_check;

    const task* d_work = nullptr;
    std::size_t d_count = 0;
    std::size_t d_chunk = 0;
    std::atomic<std::size_t> d_next{0};
};

} // namespace gr::taser::detail
