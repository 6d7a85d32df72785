// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fpga/protocol.h"
#include "kernel/algorithm1/fixed_problem.h"
#include "kernel/linear_array/linear_problem.h"

namespace gr::taser::detail
{

//! One solve request, in the words of docs/fpga-protocol.md.
struct job {
    std::shared_ptr<const protocol::words> channel;
    std::size_t variables = 0;
    int iterations = 0;
    protocol::words payload;
    std::size_t problems = 0;
    std::int8_t* signs = nullptr; //!< [problems][variables]
};

//! For the paper's array. The arguments are those of fixed_backend::solve().
std::vector<job> jobs_for(const fixed_problem* problems, std::size_t count, int iterations,
                          std::int8_t* signs);

//! For the linear array: as few as hold the group. It makes room for the group's signs.
std::vector<job> jobs_for(linear_group& group);

} // namespace gr::taser::detail
