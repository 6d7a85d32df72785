// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/algorithm1/fixed_problem.h"
#include "kernel/problem/quadratic_form.h"

#include <cstdint>
#include <memory>

namespace gr::taser::detail
{

//! Where the answer to one form goes.
struct answer {
    std::int8_t* levels = nullptr; //!< [variables]; null only if llr is not
    //! [bit of a level][stride], without the form's prior. Null asks for hard output alone.
    float* llr = nullptr;
    bool* gave_up = nullptr; //!< Set if a search ended with paths left that might have been better.
};

//! Minimises forms for one thread. It may gather several before it answers any.
class solver
{
public:
    virtual ~solver() = default;

    //! Reads \p form now, and has written \p out by the time that finish() returns.
    virtual void add(const quadratic_form& form, const settings& options, const answer& out) = 0;
    virtual void finish() {}
};

//! Each takes forms of 1 to \p variables variables.
std::unique_ptr<solver> make_lowrank_solver(int variables);
std::unique_ptr<solver> make_realtime_solver(int variables);
std::unique_ptr<solver> make_triangular_solver(int variables);
std::unique_ptr<solver> make_fixed_solver(int variables);
std::unique_ptr<solver> make_backend_solver(int variables, std::shared_ptr<fixed_backend> backend);
//! Solver "fixed-lowrank": on \p backend, or without one in software.
std::unique_ptr<solver> make_linear_array_solver(int variables,
                                                 std::shared_ptr<fixed_backend> backend);

} // namespace gr::taser::detail
