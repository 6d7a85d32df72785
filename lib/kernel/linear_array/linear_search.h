// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/linear_array/linear_problem.h"
#include "kernel/support/buffer.h"

namespace gr::taser::detail
{

//! Gives the signs of solve_linear_plain(), with the variables in the lanes of vectors.
class linear_search
{
public:
    //! A channel as the loop reads it.
    struct unpacked {
        int variables = 0;
        int stride = 0;
        buffer<std::int32_t> rows; //!< [variables][stride], scaled as the fields are.
        std::vector<linear_format::diagonal> diagonal;
    };

    //! Writes the group's signs.
    void solve(linear_group& group);

private:
    void unpack(const linear_channel& channel);

    std::shared_ptr<const linear_channel> d_source;
    unpacked d_channel;
};

} // namespace gr::taser::detail
