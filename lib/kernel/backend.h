// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <stdexcept>

namespace gr::taser::detail
{

struct fixed_problem;
struct linear_group;

/*!
 * Runs an integer solver's loop somewhere else, such as on an FPGA. It is called on the thread that
 * called the kernel, and its exceptions reach that caller.
 */
class fixed_backend
{
public:
    virtual ~fixed_backend() = default;

    /*!
     * Solver "fixed". Writes [count][variables] signs: -1 where the last row of the final L is
     * negative, else 1. All problems have one size, and those of one channel are adjacent.
     */
    virtual void solve(const fixed_problem* problems, std::size_t count, int iterations,
                       std::int8_t* signs) = 0;

    //! Solver "fixed-lowrank". The group may be worked on from now, while the caller prepares more.
    virtual void start(const std::shared_ptr<linear_group>& /*group*/)
    {
        throw std::logic_error("this backend runs solver 'fixed' alone");
    }
    //! Returns when all groups that were started have their signs.
    virtual void finish() {}
};

} // namespace gr::taser::detail
