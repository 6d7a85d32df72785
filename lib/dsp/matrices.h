// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/table.h"

#include <cstdint>

namespace gr::taser::dsp
{

//! The left factor of a product, in any memory order.
struct factor {
    const sample* values;
    extent row_step;
    extent term_step;
    bool conjugate;
};

inline factor plain(const_rows matrix)
{
    return {matrix.first, matrix.stride, 1, false};
}

inline factor conjugated(const_rows matrix)
{
    return {matrix.first, matrix.stride, 1, true};
}

inline factor transposed(const_rows matrix)
{
    return {matrix.first, 1, matrix.stride, false};
}

inline factor adjoint(const_rows matrix)
{
    return {matrix.first, 1, matrix.stride, true};
}

//! [height][terms] times [terms][columns]. Rows are read and written up to padded(columns).
struct product_shape {
    extent height;
    extent terms;
    extent columns;
};

enum class into : std::uint8_t { assign, add, subtract };

void multiply(factor left, const_rows right, rows out, product_shape shape,
              into mode = into::assign);

//! out[i][j] is the sum of conj(left[i][n]) right[j][n], for n up to padded(shape.terms).
void correlate(const_rows left, const_rows right, rows out, product_shape shape);

/*!
 * The lower triangle M for which the inverse of the Hermitian \p matrix is M' M. It destroys the
 * matrix. One that is singular to rounding is treated as barely definite.
 */
void inverse_root(rows matrix, rows out, extent size);

} // namespace gr::taser::dsp
