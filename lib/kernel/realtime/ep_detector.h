// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/problem/form_queue.h"
#include "kernel/tuning.h"

namespace gr::taser::detail
{

/*!
 * Expectation propagation, with one form in each vector lane and no branch on any value.
 *
 * Each symbol's alphabet is stood in for by a Gaussian, its site, which adds loading s^2 - 2 field
 * s to the form. A round solves that Gaussian problem, takes each site out again to see what the
 * data and the other symbols say, and refits the site to that and the true alphabet. The first
 * round is linear MMSE. Every second round moves only the fields, and so keeps the factorisation.
 */
struct ep_detector {
    ep_detector(int variables, const tuning& constants);

    //! Answers all forms of \p queue.
    void run(const form_queue& queue, int rounds);

    const tuning& tuned;

    // Arrays of vectors. The first factorisation has a group in each lane, and all else a form.
    buffer<float> first_factor;
    buffer<float> first_loadings;
    buffer<float> first_variances;
    buffer<float> factor;
    buffer<float> loadings;  //!< [symbol]
    buffer<float> variances; //!< [symbol], in units of half the noise
    buffer<float> floors; //!< [symbol]: the least loading that keeps the matrix definite in float
    buffer<float> linear; //!< [symbol][axis], as are the next three
    buffer<float> fields; //!< The sites' less linear.
    buffer<float> means;
    buffer<float> levels;
    buffer<float> prior; //!< [bit][symbol][axis], as is the next
    buffer<float> llr;
};

} // namespace gr::taser::detail
