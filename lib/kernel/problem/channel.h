// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/problem/alphabet.h"
#include "kernel/problem/dense.h"
#include "kernel/problem/quadratic_form.h"

#include <bitset>
#include <optional>

namespace gr::taser::detail
{

using user_set = std::bitset<max_real_dimensions>;

/*!
 * The part of T that all vectors of one channel share. The variables are the in-phase levels of
 * the users that are present, then their quadrature levels.
 */
class prepared_channel
{
public:
    prepared_channel(int antennas, int users, const alphabet& symbols);

    //! \p matrix is [antennas][users].
    void prepare(const sample* matrix);

    /*!
     * The form ||y - H s||^2 times gain()^2, with its last row written to \p linear.
     * Empty if H or y holds NaN or Inf.
     */
    std::optional<quadratic_form> form_for(const sample* y, per_variable& linear) const;

    //! Turns later forms into -||y + H s||^2, which JED minimises.
    void negate();

    //! Users whose column is zero, or so weak that its square is lost beside the strongest.
    const user_set& absent() const { return d_absent; }
    double gain() const { return double{d_first_scale} * d_second_scale / d_symbols.amplitude; }

private:
    float fold_present_users(const sample* matrix);
    void update_gram();

    int d_antennas;
    int d_users;
    alphabet d_symbols;

    std::uint64_t d_generation = 0;
    bool d_finite = false;
    bool d_negated = false;
    // Powers of two. The first is in d_folded, and both bring the strongest column's norm near 1.
    float d_first_scale = 1;
    float d_second_scale = 1;
    user_set d_absent;
    int d_variables = 0;
    int d_stride = 0;
    folded_channel d_folded;
    buffer<sample> d_copy; //!< Of a matrix that needs the first scale, or has absent users.
    buffer<float> d_gram;
    buffer<float> d_diagonal;
};

} // namespace gr::taser::detail
