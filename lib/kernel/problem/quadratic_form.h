// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/support/buffer.h"

#include <gnuradio/taser/settings.h>

#include <cstdint>

namespace gr::taser::detail
{

/*!
 * The paper's T = [gram, linear; linear', corner], which is all that a solver sees. The task is to
 * minimise s' gram s + 2 linear' s + corner over vectors of odd integers below `levels` in size.
 */
struct quadratic_form {
    int variables = 0;
    int stride = 0;                  //!< `variables` rounded up to max_lanes; the padding is zero
    const float* gram = nullptr;     //!< [variables][stride]; no zero on its diagonal
    const float* linear = nullptr;   //!< [stride]
    const float* diagonal = nullptr; //!< [stride]: that of gram
    float corner = 0;
    int levels = 2;
    //! Changes whenever gram does, so that a solver can keep what it derives from gram.
    std::uint64_t generation = 0;
    int axes = 1;         //!< With 2, variables i and i + variables / 2 make one complex symbol.
    int observations = 0; //!< Real values that the form was made from.

    const float* row(int index) const { return gram + index * stride; }
    //! The largest level.
    float top() const { return static_cast<float>(levels - 1); }
    //! T is a Gram matrix for MU-MIMO, and a negated one for JED.
    bool convex() const { return gram[0] > 0; }
};

//! One value for each variable, with room for the padding.
struct alignas(max_lanes * sizeof(float)) per_variable {
    float values[max_real_dimensions];

    float* data() { return values; }
    const float* data() const { return values; }
    float& operator[](int index) { return values[index]; }
    float operator[](int index) const { return values[index]; }
};

} // namespace gr::taser::detail
