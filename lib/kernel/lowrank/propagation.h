// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/problem/likelihood.h"
#include "kernel/problem/quadratic_form.h"

namespace gr::taser::detail
{

/*!
 * Marginals by expectation propagation, for noise so strong that no list of candidates holds most
 * of the probability. It updates one variable at a time, which needs no damping.
 */
class propagation
{
public:
    explicit propagation(int variables) : d_covariance(variables * round_up(variables, max_lanes))
    {
    }

    //! The likelihood is exp(-form / noise).
    void run(const quadratic_form& form, float noise, level_chances& chances);

private:
    void start(const quadratic_form& form, float noise);
    //! Refits one variable's Gaussian stand-in, and returns how far its mean moved.
    float refit(const quadratic_form& form, int variable, float* level_chance);

    // Variables are scaled by `d_unit`, to a unit diagonal of the first precision matrix.
    buffer<float> d_covariance;
    per_variable d_unit;
    per_variable d_mean;
    per_variable d_site_precision;
    per_variable d_site_field;
};

} // namespace gr::taser::detail
