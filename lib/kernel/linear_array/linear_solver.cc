// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/solver.h"

#include <stdexcept>

namespace gr::taser::detail
{

std::unique_ptr<solver> make_linear_array_solver(int /*variables*/,
                                                 std::shared_ptr<fixed_backend> /*backend*/)
{
    throw std::invalid_argument("this build lacks solver 'fixed-lowrank': use solver 'fixed'");
}

} // namespace gr::taser::detail
