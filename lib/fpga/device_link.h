// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fpga/jobs.h"

#include <atomic>
#include <deque>

namespace gr::taser::detail
{

/*!
 * Gets jobs done by a device, over a transport that loses, repeats and reorders.
 *
 * The device works in order, so a result shows that all earlier requests without a reply are lost.
 * When nothing comes, a hello provokes a reply that is taken likewise. On the paper's array it may
 * have overtaken a running problem, so the first result still counts. A device that has restarted
 * lacks the channel and says so, just as if the channel had been lost.
 *
 * Failures throw device_error, and drop the jobs that were added.
 */
class device_link
{
public:
    //! Asks which core the device holds. \p timeout is the longest wait for any progress.
    device_link(std::unique_ptr<transport> wire, core_kind core, int variables, seconds timeout,
                std::atomic<std::uint64_t>& retransmissions);

    //! Keeps the device busy without waiting for it, so that the caller can prepare more meanwhile.
    void add(std::vector<job> jobs);
    //! Returns when all jobs have their signs.
    void finish();

private:
    static constexpr std::size_t no_job = -1;

    struct numbered_job {
        job work;
        std::uint32_t tag; //!< Of its channel.
        bool done = false;
    };
    struct request {
        datagram bytes;
        std::size_t job = no_job;
    };
    struct sent_request {
        std::uint32_t id;
        std::size_t bytes;
        std::size_t job;
    };

    void start_batch();
    void fill_window();
    void send(request next);
    void flush();
    //! Waits for replies to requests of this batch, probing meanwhile.
    std::vector<protocol::reply> next_replies(seconds& deadline);
    std::vector<protocol::reply> receive(seconds deadline);
    void check(const protocol::reply& reply);
    //! Returns whether any job got its signs.
    bool take(const std::vector<protocol::reply>& replies);
    //! Takes the request that \p reply answers out of flight, and those that it shows to be lost.
    void settle(const protocol::reply& reply, bool is_result);
    void set_probe_pause(seconds pause);
    [[noreturn]] void fail(const std::string& message);

    std::unique_ptr<transport> d_wire;
    core_kind d_core;
    std::size_t d_variables;
    seconds d_timeout;
    std::atomic<std::uint64_t>& d_retransmissions;
    std::size_t d_window_bytes = 0;
    seconds d_probe_pause{0};
    bool d_probed = false; //!< Since the last result.
    std::uint32_t d_next_id;
    std::uint32_t d_first_id = 0; //!< Of this batch.
    std::uint32_t d_newest_tag;
    std::shared_ptr<const protocol::words> d_newest_channel;
    std::size_t d_newest_variables = 0;

    std::vector<numbered_job> d_jobs;
    std::size_t d_jobs_left = 0;
    std::size_t d_problems_held_back = 0;
    std::vector<std::size_t> d_job_of_id; //!< From d_first_id on.
    std::deque<std::size_t> d_unsent;     //!< Jobs.
    std::deque<request> d_outbox;         //!< The rest of one job, waiting for the window.
    std::vector<datagram> d_leaving;      //!< Until flush().
    std::deque<sent_request> d_in_flight;
    std::size_t d_bytes_in_flight = 0;
    std::optional<std::uint32_t> d_loaded_tag; //!< The channel that the device should hold,
    std::uint32_t d_loaded_at = 0;             //!< from this request on.
};

} // namespace gr::taser::detail
