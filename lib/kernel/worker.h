// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/problem/channel.h"
#include "kernel/solver.h"

#include <vector>

namespace gr::taser::detail
{

//! What is asked for one vector, and what is known of it. Any pointer may be null.
struct request {
    sample* symbols = nullptr;
    float* llr = nullptr;
    solver_flags* flags = nullptr;
    const float* prior = nullptr;
    float noise_var = 0;
};

//! One thread's way from a channel and a received vector through a solver to symbols.
class worker
{
public:
    //! \p options and \p tuned are read at each call, and must outlive the worker.
    worker(int antennas, int users, const settings& options, std::size_t capacity,
           std::shared_ptr<fixed_backend> backend, const tuning& tuned = default_tuning);

    //! The channel that add() detects through, ready to be prepared anew.
    prepared_channel& next_channel()
    {
        d_solver->release_gram();
        return d_channel;
    }

    //! Returns false for an erasure. At most `capacity` vectors may wait for finish().
    bool add(const sample* y, const request& asked);
    void finish();

private:
    struct waiting_vector {
        sample* symbols;
        float* llr;
        int stride;
        bool regular;    //!< All users are present, and have one complex alphabet.
        user_set absent; //!< Only set if it is not.
    };

    template <class Visit>
    void for_each_variable(const user_set& absent, const Visit& visit) const;
    bool read_prior(const float* prior, int stride);
    void write_zeros(const request& asked) const;
    void write_symbols(const waiting_vector& vector, const std::int8_t* levels) const;
    void write_llr(const waiting_vector& vector, const float* planes) const;

    const settings& d_options;
    std::vector<alphabet> d_alphabets;
    int d_llrs_per_user;
    prepared_channel d_channel;
    std::unique_ptr<solver> d_solver;
    std::vector<waiting_vector> d_waiting;
    std::size_t d_stride; //!< Of a form with all users present.
    solver_flags d_unread_flags;
    buffer<float> d_prior;
    buffer<std::int8_t> d_levels; //!< For each vector that may wait, as are the LLRs.
    buffer<float> d_llr;
};

} // namespace gr::taser::detail
