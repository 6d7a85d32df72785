// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/lowrank/channel_study.h"
#include "kernel/lowrank/relaxation.h"
#include "kernel/lowrank/stopping_test.h"
#include "kernel/solver.h"

#include <array>

namespace gr::taser::detail
{

/*!
 * Relaxes and rounds several vectors of one richly scattered channel at once, which settles most.
 * It works in 16 bits: twice as fast as float, and exact, so no vector's result depends on how
 * many stand beside it. Only the verdict is in float.
 */
struct batch_relaxation {
    static constexpr int capacity = 16;

    explicit batch_relaxation(int variables);

    //! All forms have one gram, which must last until run(). \p count must be below capacity.
    void add(const quadratic_form& form, const answer& out);
    //! Writes the levels of every form, and says which of them need the search.
    void run(const channel_study& channel, const relaxation_pass& pass,
             const stopping_limits& limits);

    //! After run(): one of the forms, and its relaxed point.
    quadratic_form form_of(int index) const;
    const float* relaxed(int index) const { return &rows[index * shape.stride]; }

    int count = 0;
    quadratic_form shape; //!< The first form.
    std::array<float, capacity> corners;
    std::array<answer, capacity> answers;
    std::array<bool, capacity> needs_search;
    buffer<float> linear; //!< [form][stride], as are the next three
    buffer<float> rows;
    buffer<float> previous;
    buffer<std::int16_t> rounded[2]; //!< The rows of the last step and of the next.

    std::uint64_t generation = 0; //!< Of the gram in the next two.
    buffer<std::int32_t> pairs;   //!< [pair of rows][stride]
    per_variable column_scale;
};

} // namespace gr::taser::detail
