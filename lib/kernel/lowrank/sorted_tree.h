// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/problem/alphabet.h"
#include "kernel/problem/quadratic_form.h"

namespace gr::taser::detail
{

/*!
 * A convex form over its noise as a sum of one term for each depth, which all vectors of a channel
 * share but for the offsets:
 *
 *   form(s) / noise = constant + sum of (R s + offset)[j]^2 - loading[j] s[j]^2 + pull[j] s[j]
 *
 * The loading is that of linear MMSE, so a path's cost says how likely it is if the variables to
 * come are Gaussian. The variables that the channel tells apart best lie at the root, at depth 0.
 */
struct sorted_tree {
    explicit sorted_tree(int variables);

    //! Keeps the factorisation that it has, if that is of the same gram and noise.
    void build(const quadratic_form& form);
    //! A tree for this vector alone, in which the variables to come follow propagation's \p sites.
    void build_guided(const quadratic_form& form, const float* sites);

    //! A path holds the index of each level in a field of so many bits, in words of 32.
    int field_bits = 1;
    int depth = 0;
    int stride = 0;
    float noise = 0;
    float constant = 0;
    int variable[max_real_dimensions]; //!< At each depth, as are the next five.
    per_variable pivot;
    per_variable loading;
    per_variable pull;
    per_variable base; //!< R s of a path whose fields all read zero.
    per_variable offset;
    buffer<float> rows;    //!< R as [depth][stride], with its columns in the form's order.
    buffer<float> weights; //!< [depth][stride]: of each earlier field, read where it lies.

private:
    void set_noise(const quadratic_form& form);
    void factorise(const quadratic_form& form, per_variable& loadings);

    std::uint64_t d_generation = 0; //!< Of the gram in a factorisation that vectors can share.
    float d_form_noise = 0;
};

} // namespace gr::taser::detail
