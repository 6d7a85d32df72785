// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/support/thread_pool.h"

#include "kernel/support/interrupt.h"

#include <algorithm>
#include <cstdint>
#include <utility>

#if defined(__SSE__)
#include <xmmintrin.h>
#endif

namespace gr::taser::detail
{
namespace
{

//! As Algorithm 1 converges its upper rows decay into denormals, which x86 handles very slowly.
class flush_denormals
{
public:
    flush_denormals() : d_saved(read()) { write(d_saved | flush_bits); }
    ~flush_denormals() { write(d_saved); }

private:
#if defined(__SSE__)
    static constexpr std::uint64_t flush_bits = 0x8040;
    static std::uint64_t read()
    {
        return _mm_getcsr();
    }
    static void write(std::uint64_t mode)
    {
        _mm_setcsr(static_cast<unsigned>(mode));
    }
#elif defined(__aarch64__)
    static constexpr std::uint64_t flush_bits = 1U << 24;
    static std::uint64_t read()
    {
        std::uint64_t mode = 0;
        asm volatile("mrs %0, fpcr" : "=r"(mode));
        return mode;
    }
    static void write(std::uint64_t mode)
    {
        asm volatile("msr fpcr, %0" : : "r"(mode));
    }
#else
    static constexpr std::uint64_t flush_bits = 0;
    static std::uint64_t read()
    {
        return 0;
    }
    static void write(std::uint64_t /*mode*/) {}
#endif

    std::uint64_t d_saved;
};

constexpr std::chrono::milliseconds check_interval{50};

//! The pool that this thread is working for, if any.
thread_local thread_pool* current_pool = nullptr;
thread_local int current_thread = 0;

//! Ends a thread's work after another's has failed.
struct abandoned : std::exception {
};

} // namespace

void check_interrupt()
{
    if (current_pool)
        current_pool->poll(current_thread);
}

void thread_pool::poll(int thread)
{
    if (d_failed)
        throw abandoned();
    if (thread == 0 && d_check && clock::now() >= d_next_check) {
        d_check();
        d_next_check = clock::now() + check_interval;
    }
}

void thread_pool::fail()
{
    const std::lock_guard lock(d_mutex);
    if (!d_failure)
        d_failure = std::current_exception();
    d_failed = true;
    d_next = d_count;
}

thread_pool::~thread_pool()
{
    {
        const std::lock_guard lock(d_mutex);
        d_stopping = true;
    }
    d_wake.notify_all();
    for (std::thread& helper : d_helpers)
        helper.join();
}

void thread_pool::run(std::size_t count, std::size_t chunk, const task& work)
{
    std::unique_lock lock(d_mutex);
    const std::size_t useful = std::min<std::size_t>(d_threads, (count + chunk - 1) / chunk);
    while (d_helpers.size() + 1 < useful)
        d_helpers.emplace_back(&thread_pool::serve, this, static_cast<int>(d_helpers.size()) + 1);
    d_work = &work;
    d_count = count;
    d_chunk = chunk;
    d_next = 0;
    d_failed = false;
    if (d_check)
        d_next_check = clock::now() + check_interval;
    lock.unlock();
    if (useful > 1)
        d_wake.notify_all();

    take_chunks(0);

    lock.lock();
    while (!d_idle.wait_for(lock, check_interval, [this] { return d_busy == 0; })) {
        lock.unlock();
        try {
            poll(0);
        } catch (...) {
            fail();
        }
        lock.lock();
    }
    if (d_failure)
        std::rethrow_exception(std::exchange(d_failure, nullptr));
}

void thread_pool::serve(int thread)
{
    std::unique_lock lock(d_mutex);
    for (;;) {
        d_wake.wait(lock, [this] { return d_stopping || d_next < d_count; });
        if (d_stopping)
            return;
        ++d_busy;
        lock.unlock();
        take_chunks(thread);
        lock.lock();
        if (--d_busy == 0)
            d_idle.notify_one();
    }
}

void thread_pool::take_chunks(int thread)
{
    const flush_denormals mode;
    // A check may itself call a kernel, as a Python signal handler can.
    thread_pool* const outer = std::exchange(current_pool, this);
    current_thread = thread;
    try {
        for (std::size_t first = 0; (first = d_next.fetch_add(d_chunk)) < d_count;) {
            poll(thread);
            (*d_work)(thread, first, std::min(first + d_chunk, d_count));
        }
    } catch (...) {
        fail();
    }
    current_pool = outer;
}

} // namespace gr::taser::detail
