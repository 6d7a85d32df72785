// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/table.h"

#include <vector>

namespace gr::taser::dsp
{

/*!
 * Turns down the antennas and directions in which a sample covariance stands out from white noise,
 * and leaves the rest alone: what is only the scatter of few samples would cost SNR to follow.
 */
class adaptive_whitener
{
public:
    explicit adaptive_whitener(extent antennas);

    //! Adds the products of left[n][antenna] and right[n][antenna] to the covariance.
    void add_rows(const_rows left, const_rows right, extent count);
    //! Adds vectors[antenna][n], for n up to padded(count).
    void add_columns(const_rows vectors, extent count);
    //! Takes what was added as \p freedom independent vectors, and then forgets it.
    void fit(double freedom, float least_level);

    //! If so, the matrices are stale and stand for the identity.
    bool is_white() const { return d_depth == 1; }
    //! The factor by which the power of the strongest direction falls.
    float depth() const { return d_depth; }
    //! The power that is left on each antenna that is not dead.
    float level() const { return d_level; }
    //! The power on the median antenna before whitening.
    float median_power() const { return d_median_power; }
    //! [antennas][antennas]
    const_rows matrix() const { return d_matrix[0]; }
    //! The same and its inverse, to multiply rows of antennas from the right.
    const_rows matrix_for_rows() const { return d_transposed[0]; }
    const_rows inverse_for_rows() const { return d_inverse[0]; }

private:
    void make_matrices(bool directions, double freedom, float least_level);
    void level_antennas(double freedom, float least_level);
    bool has_directions(double freedom) const;
    void turn_down_directions(double freedom, float least_level);

    extent d_antennas;
    extent d_live = 0;
    table d_covariance; //!< [i][j] is the sum of conj(x[i]) x[j].
    table d_part, d_matrix, d_inverse, d_transposed;
    std::vector<float> d_gains, d_powers;
    float d_depth = 1;
    float d_level = 0;
    float d_median_power = 0;
};

} // namespace gr::taser::dsp
