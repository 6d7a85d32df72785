// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/problem/channel.h"
#include "kernel/solver.h"

#include <vector>

namespace gr::taser::detail
{

//! Where one vector's results go. Either pointer may be null.
struct destination {
    sample* symbols = nullptr;
    float* llr = nullptr;
    float noise_var = 0;
};

//! One thread's way from a channel and a received vector through a solver to symbols.
class worker
{
public:
    //! \p options is read at each call, and must outlive the worker.
    worker(int antennas, int users, const settings& options, std::size_t capacity,
           std::shared_ptr<fixed_backend> backend);

    //! The channel that add() detects through.
    prepared_channel& channel() { return d_channel; }

    //! Returns false for an erasure. At most `capacity` vectors may wait for finish().
    bool add(const sample* y, const destination& out);
    void finish();

private:
    struct waiting_vector {
        sample* symbols;
        user_set absent;
    };

    void write_llr(const user_set& absent, int present, float* llr) const;

    int d_users;
    const settings& d_options;
    alphabet d_symbols;
    prepared_channel d_channel;
    std::unique_ptr<solver> d_solver;
    std::vector<waiting_vector> d_waiting;
    buffer<std::int8_t> d_levels;
    buffer<float> d_llr;
};

} // namespace gr::taser::detail
