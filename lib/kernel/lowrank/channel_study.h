// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/problem/quadratic_form.h"

namespace gr::taser::detail
{

//! What the solver derives from gram alone, kept for the next vector of the same channel.
struct channel_study {
    //! Does nothing if it has seen the form's gram.
    void update(const quadratic_form& form)
    {
        if (generation != form.generation)
            study(form);
    }

    per_variable inverse_scale;
    std::uint64_t generation = 0;
    float user_ratio = 0; //!< Variables for each observation.
    float norm_bound = 0; //!< The preconditioned gram's spectral norm is no higher.
    /*!
     * Whether the channel is large and its columns are as unrelated as independent random ones.
     * Only then is a better point that differs in several variables at once negligibly rare.
     */
    bool richly_scattered = false;

private:
    void study(const quadratic_form& form);
};

} // namespace gr::taser::detail
