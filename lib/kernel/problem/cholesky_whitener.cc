// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/problem/cholesky_whitener.h"

#include "kernel/problem/dense.h"

#include <cmath>
#include <stdexcept>
#include <string>

namespace gr::taser::detail
{
namespace
{

//! Of the largest entry: far above rounding, and far below what a missing conjugate does.
constexpr double asymmetry_tolerance = 1e-3;

/*!
 * Shares of the diagonal that are added to it, in turn. Rounding to float leaves the zero
 * eigenvalues of a singular covariance on either side of zero, by about the first.
 */
constexpr double loadings[] = {3e-7, 1e-5, 1e-3};

} // namespace

cholesky_whitener::cholesky_whitener(int antennas, int users)
    : d_factor(antennas, antennas), d_channel(antennas, users), d_received(1, antennas),
      d_white_channel(antennas * users), d_white_received(antennas)
{
}

void cholesky_whitener::prepare(const sample* covariance)
{
    const int size = d_factor.rows;
    d_factor.assign(covariance);
    const float largest = largest_magnitude(covariance, size * size);
    if (!std::isfinite(largest) || largest == 0) {
        for (int i = 0; i < size; ++i)
            d_factor.real(i)[i] = largest == 0 ? 1 : NAN;
        d_noise_var = largest;
        return;
    }
    require_hermitian(asymmetry_tolerance * largest);
    double mean = 0;
    for (int i = 0; i < size; ++i)
        mean += d_factor.real(i)[i] / size;
    d_noise_var = static_cast<float>(mean);
    for (const double loading : loadings)
        if (mean > 0 && factorise_loaded(covariance, mean, loading))
            return;
    throw std::invalid_argument("noise_cov has a negative eigenvalue, which no covariance has: "
                                "give the mean of n n^H over noise vectors n");
}

void cholesky_whitener::require_hermitian(double tolerance) const
{
    for (int i = 0; i < d_factor.rows; ++i)
        for (int k = i; k < d_factor.rows; ++k)
            if (std::abs(d_factor.real(i)[k] - d_factor.real(k)[i]) > tolerance ||
                std::abs(d_factor.imag(i)[k] + d_factor.imag(k)[i]) > tolerance)
                throw std::invalid_argument(
                    "noise_cov is not Hermitian: entry (" + std::to_string(i) + ", " +
                    std::to_string(k) + ") is not the conjugate of (" + std::to_string(k) + ", " +
                    std::to_string(i) + "); give the mean of n n^H over noise vectors n");
}

bool cholesky_whitener::factorise_loaded(const sample* covariance, double mean, double loading)
{
    const int size = d_factor.rows;
    const double scale = 1 / mean;
    for (int i = 0; i < size; ++i) {
        for (int k = i; k < size; ++k) {
            d_factor.real(i)[k] = covariance[i * size + k].real() * scale;
            d_factor.imag(i)[k] = covariance[i * size + k].imag() * scale;
        }
        // Each antenna's own power sets its loading, so that a quiet one keeps its worth.
        double& diagonal = d_factor.real(i)[i];
        diagonal += loading * (diagonal > 0 ? std::max(diagonal, 1e-6) : 1);
    }
    return factorise(d_factor);
}

const sample* cholesky_whitener::channel(const sample* matrix)
{
    d_channel.assign(matrix);
    solve_lower(d_factor, d_channel);
    d_channel.copy_to(d_white_channel.data());
    return d_white_channel.data();
}

const sample* cholesky_whitener::received(const sample* y)
{
    d_received.assign(y);
    solve_lower_for_row(d_factor, d_received);
    d_received.copy_to(d_white_received.data());
    return d_white_received.data();
}

} // namespace gr::taser::detail
