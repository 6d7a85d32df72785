// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/table.h"

// Loops over \p count complex numbers, of any count and alignment. An output may be an input.
// Weights and variances are "pairs": a real number for each of a complex number's two parts.
namespace gr::taser::dsp
{

inline sample pair(float value)
{
    return {value, value};
}

struct moments {
    sample sum;
    float energy = 0;
    float peak = 0; //!< The largest power.
};

moments moments_of(const sample* x, extent count);
float energy_of(const sample* x, extent count);
//! The sum of a conj(b).
sample dot(const sample* a, const sample* b, extent count);

// A gain travels as two floats: packing them into one argument stalls the short loops.
void scale_by(const sample* x, float real, float imaginary, sample* out, extent count);
void add_scaled_by(const sample* x, float real, float imaginary, sample* out, extent count);

//! out = gain x
inline void scale(const sample* x, sample gain, sample* out, extent count)
{
    scale_by(x, gain.real(), gain.imag(), out, count);
}

//! out += gain x
inline void add_scaled(const sample* x, sample gain, sample* out, extent count)
{
    add_scaled_by(x, gain.real(), gain.imag(), out, count);
}

//! x += offset
void shift(sample* x, sample offset, extent count);
//! out = a b
void product(const sample* a, const sample* b, sample* out, extent count);
//! out += a b
void add_product(const sample* a, const sample* b, sample* out, extent count);
//! out = a conj(b)
void conjugate_product(const sample* a, const sample* b, sample* out, extent count);
//! out += a conj(b)
void add_conjugate_product(const sample* a, const sample* b, sample* out, extent count);
//! Multiplies real part by real part, and imaginary by imaginary.
void weigh(const sample* x, const sample* pairs, sample* out, extent count);
//! The same for each row, up to padded(columns). Returns the result's energy.
float weigh_rows(const_rows x, const sample* pairs, rows out, extent height, extent columns);
//! Adds the squares of the parts to \p pairs.
void add_squares(const sample* x, sample* pairs, extent count);

//! out is the sum of weights[n] terms[n] over \p count matrices. Rows go up to padded(columns).
void mix(const const_rows* terms, const float* weights, extent count, rows out, extent height,
         extent columns);

//! out[n] = first exp(2 pi j turns n)
void fill_ramp(sample first, double turns, sample* out, extent count);

} // namespace gr::taser::dsp
