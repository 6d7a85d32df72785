// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/frame_pipeline.h"

#include <condition_variable>
#include <future>
#include <thread>

namespace gr::taser::ofdm
{

class frame_pipeline::worker
{
public:
    worker(const layout& format, const receiver_options& options, format_check& evidence,
           const interrupt_check& check)
        : receiver(format, options, evidence, check)
    {
    }

    ~worker()
    {
        if (!d_thread.joinable())
            return;
        hand_over({});
        d_thread.join();
    }

    void start(bool in_background, const deadline& due)
    {
        std::packaged_task<void()> task([this, due] { receiver.decode(due); });
        d_done = task.get_future();
        if (!in_background)
            return task();
        if (!d_thread.joinable())
            d_thread = std::thread([this] { serve(); });
        hand_over(std::move(task));
    }

    bool is_ready(std::chrono::microseconds patience) const
    {
        return d_done.wait_for(patience) == std::future_status::ready;
    }
    //! Throws what decoding threw.
    void finish() { d_done.get(); }

    frame_receiver receiver;

private:
    //! An empty task ends the thread.
    void hand_over(std::packaged_task<void()> task)
    {
        {
            const std::lock_guard lock(d_mutex);
            d_task = std::move(task);
        }
        d_wake.notify_one();
    }

    void serve()
    {
        for (;;) {
            std::unique_lock lock(d_mutex);
            d_wake.wait(lock, [this] { return d_task.has_value(); });
            std::packaged_task<void()> task = std::move(*d_task);
            d_task.reset();
            lock.unlock();
            if (!task.valid())
                return;
            task();
        }
    }

    std::mutex d_mutex;
    std::condition_variable d_wake;
    std::optional<std::packaged_task<void()>> d_task;
    std::future<void> d_done;
    std::thread d_thread;
};

frame_pipeline::frame_pipeline(const layout& format, const receiver_options& options, int threads,
                               const interrupt_check& check)
    : d_options(options), d_format(format), d_format_check(format)
{
    validate(format, options);
    while (length_of(d_workers) < threads)
        d_workers.push_back(std::make_unique<worker>(format, options, d_format_check, check));
}

frame_pipeline::~frame_pipeline() = default;

frame_pipeline::worker& frame_pipeline::free_worker()
{
    return *d_workers[(d_oldest + d_waiting) % d_workers.size()];
}

std::optional<sounding> frame_pipeline::sound(const found_frame& frame)
{
    d_found_at = frame.found_at;
    free_worker().receiver.tune(d_options);
    return free_worker().receiver.sound(frame);
}

probing frame_pipeline::probe()
{
    return free_worker().receiver.probe();
}

void frame_pipeline::accept()
{
    free_worker().start(d_workers.size() > 1,
                        d_live ? deadline(d_backlog, d_found_at, d_format.frame_length())
                               : deadline());
    ++d_waiting;
}

void frame_pipeline::note_backlog(std::int64_t newest, float fill)
{
    d_live = true;
    d_backlog.newest = newest;
    d_backlog.fill = fill;
}

bool frame_pipeline::is_ready(std::chrono::microseconds patience) const
{
    return d_workers[d_oldest]->is_ready(patience);
}

const frame_receiver& frame_pipeline::next()
{
    worker& oldest = *d_workers[d_oldest];
    d_oldest = (d_oldest + 1) % length_of(d_workers);
    --d_waiting;
    oldest.finish();
    return oldest.receiver;
}

} // namespace gr::taser::ofdm
