// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/lowrank/ml_search.h"
#include "kernel/lowrank/propagation.h"

namespace gr::taser::detail
{

//! LLRs from the rivals of the ML point, or by propagation where they are too many to list.
class soft_output
{
public:
    explicit soft_output(int variables) : d_propagation(variables) {}

    //! \p search has run on \p form. The likelihood is exp(-form / noise).
    void write_llr(const quadratic_form& form, ml_search& search, float noise, float* llr);

private:
    void weigh_rivals(const quadratic_form& form, ml_search& search, float noise);

    propagation d_propagation;
    level_chances d_listed;
    level_chances d_propagated;
};

} // namespace gr::taser::detail
