// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/lowrank/candidate.h"

#include <cstdint>

namespace gr::taser::detail
{

/*!
 * The form as a sum of terms that are never negative, one for each variable:
 *
 *   form(s) = constant + sum of (R (s - centre) + offset)[j]^2 + loading[j] (top[j]^2 - s[j]^2)
 *
 * where R' R = gram + diag(loading), and R is upper triangular in the order `variable`. This holds
 * for any loading. The relaxation's multipliers make the constant a tight lower bound, which
 * leaves the search little room.
 */
struct search_tree {
    explicit search_tree(int variables);

    /*!
     * Puts the variables of the highest \p certainty (positive) at the root. Returns false if the
     * loaded matrix is not positive definite.
     */
    bool build(const quadratic_form& form, const candidate& centre, const per_variable& loadings,
               const per_variable& certainty);

    float pivot(int j) const { return rows[j * stride + j]; }

    //! Column \p j of R above the diagonal, and zeros to the end of its last vector.
    void copy_column(int j, per_variable& column) const
    {
        std::fill_n(&column[j / max_lanes * max_lanes], max_lanes, 0.0F);
        for (int k = 0; k < j; ++k)
            column[k] = rows[k * stride + j];
    }

    // All in the order of R. The search starts at the last entry.
    per_variable centre_level;
    per_variable top;
    per_variable loading;
    per_variable offset;
    alignas(per_variable) std::int32_t variable[max_real_dimensions];
    buffer<float> rows;         //!< R as [j][stride]; what lies left of the diagonal is undefined.
    buffer<float> ordered_gram; //!< Its columns are in the order of R, and its rows in the form's.

    int depth = 0;
    int stride = 0;
    int levels = 2;
    float centre_cost = 0; //!< The sum of the terms at the centre.
};

} // namespace gr::taser::detail
