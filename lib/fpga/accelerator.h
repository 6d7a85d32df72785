// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/algorithm1/fixed_problem.h"
#include "kernel/linear_array/linear_search.h"

#include <gnuradio/taser/device.h>
#include <gnuradio/taser/settings.h>

#include <atomic>
#include <functional>
#include <memory>
#include <string>

namespace gr::taser::detail
{

class device_link;
template <class T>
struct lane_batch;

//! Runs an integer solver's loop on a device or, if the user allows it, in its place.
class accelerator final : public fixed_backend
{
public:
    using warning_sink = std::function<void(const std::string&)>;

    accelerator(device_options options, warning_sink warn);
    ~accelerator() override;

    //! Finds the device. Throws device_error unless it, or the fallback, takes such problems.
    void connect(int variables, solver_kind solver);

    void solve(const fixed_problem* problems, std::size_t count, int iterations,
               std::int8_t* signs) override;
    void start(const std::shared_ptr<linear_group>& group) override;
    void finish() override;

    // Any thread may call these two.
    bool using_fallback() const { return d_using_fallback; }
    std::uint64_t retransmissions() const { return d_retransmissions; }

private:
    //! Returns false if \p use failed and software has taken over.
    bool try_device(const std::function<void()>& use);
    void solve_in_software(const fixed_problem* problems, std::size_t count, int iterations,
                           std::int8_t* signs);

    device_options d_options;
    warning_sink d_warn;
    std::unique_ptr<device_link> d_link;
    std::unique_ptr<lane_batch<std::int32_t>> d_software;
    linear_search d_linear_software;
    std::vector<std::shared_ptr<linear_group>> d_started;
    std::atomic<bool> d_using_fallback{false};
    std::atomic<std::uint64_t> d_retransmissions{0};
};

} // namespace gr::taser::detail
