// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/solver.h"

#include <vector>

namespace gr::taser::detail
{

//! Copies of forms of one shape, for a solver that works on many at once.
class form_queue
{
public:
    struct entry {
        quadratic_form form;
        answer out;
        int channel; //!< Counts the changes of gram.
    };

    explicit form_queue(int variables);

    //! Whether \p form has the shape of the others and room beside them.
    bool accepts(const quadratic_form& form) const;
    void add(const quadratic_form& form, const answer& out);
    void clear() { d_entries.clear(); }

    //! They have at most one channel for each vector lane.
    const std::vector<entry>& entries() const { return d_entries; }

private:
    std::size_t d_stride;
    int d_most_channels;
    std::vector<entry> d_entries;
    buffer<float> d_grams;   //!< For each channel: gram, then the diagonal.
    buffer<float> d_vectors; //!< For each entry: linear, then the prior.
    per_variable d_tops;
};

} // namespace gr::taser::detail
