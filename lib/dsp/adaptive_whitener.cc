// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/adaptive_whitener.h"

#include "dsp/hermitian.h"
#include "dsp/matrices.h"
#include "dsp/vectors.h"

#include <numeric>

namespace gr::taser::dsp
{
namespace
{

//! Beyond this the eigenvectors would cost more than the frame, and only antennas are levelled.
constexpr extent most_antennas_for_directions = 128;

} // namespace

adaptive_whitener::adaptive_whitener(extent antennas)
    : d_antennas(antennas), d_covariance(antennas, antennas), d_part(antennas, antennas),
      d_matrix(antennas, antennas), d_inverse(antennas, antennas), d_transposed(antennas, antennas),
      d_gains(antennas)
{
}

void adaptive_whitener::add_rows(const_rows left, const_rows right, extent count)
{
    multiply(adjoint(left), right, d_covariance[0], {d_antennas, count, d_antennas}, into::add);
}

void adaptive_whitener::add_columns(const_rows vectors, extent count)
{
    if (d_antennas > most_antennas_for_directions) {
        for (extent b = 0; b < d_antennas; ++b)
            d_covariance.row(b)[b] += energy_of(vectors[b], padded(count));
        return;
    }
    correlate(vectors, vectors, d_part[0], {d_antennas, count, d_antennas});
    add_scaled(d_part.row(0), 1, d_covariance.row(0), d_part.size());
}

void adaptive_whitener::fit(double freedom, float least_level)
{
    const rows covariance = d_covariance[0];
    for (extent i = 0; i < d_antennas; ++i)
        for (extent j = 0; j <= i; ++j) {
            covariance[i][j] =
                (covariance[i][j] + std::conj(covariance[j][i])) * float(0.5 / freedom);
            covariance[j][i] = std::conj(covariance[i][j]);
        }
    level_antennas(freedom, least_level);
    if (const bool directions = has_directions(freedom); directions || !is_white())
        make_matrices(directions, freedom, least_level);
    d_covariance.clear();
}

void adaptive_whitener::make_matrices(bool directions, double freedom, float least_level)
{
    d_matrix.clear();
    d_inverse.clear();
    for (extent b = 0; b < d_antennas; ++b)
        d_matrix.row(b)[b] = d_inverse.row(b)[b] = 1;
    if (directions)
        turn_down_directions(freedom, least_level);
    for (extent i = 0; i < d_antennas; ++i)
        for (extent j = 0; j < d_antennas; ++j) {
            d_transposed.row(j)[i] = d_matrix.row(i)[j] *= d_gains[j];
            d_inverse.row(j)[i] /= d_gains[i];
        }
}

void adaptive_whitener::level_antennas(double freedom, float least_level)
{
    d_powers.clear();
    for (extent b = 0; b < d_antennas; ++b)
        if (const float power = d_covariance.row(b)[b].real(); power > 0)
            d_powers.push_back(power);
    d_live = length_of(d_powers);
    std::sort(d_powers.begin(), d_powers.end());
    d_median_power = std::max(least_level, d_live > 0 ? d_powers[(d_live - 1) / 2] : 0);
    const float limit = d_median_power * float(1.3 + 5 / std::sqrt(freedom));

    d_depth = 1;
    float total = 0;
    for (extent b = 0; b < d_antennas; ++b) {
        const float power = d_covariance.row(b)[b].real();
        const float excess = power > limit ? power / d_median_power : 1;
        d_gains[b] = 1 / std::sqrt(excess);
        d_depth = std::max(d_depth, excess);
        total += power / excess;
    }
    d_level = std::max(least_level, total / float(std::max<extent>(1, d_live)));
    for (extent i = 0; i < d_antennas && !is_white(); ++i)
        for (extent j = 0; j < d_antennas; ++j)
            d_covariance.row(i)[j] *= d_gains[i] * d_gains[j];
}

// The squares of a white sample covariance add up to a known sum, which saves the eigenvectors.
bool adaptive_whitener::has_directions(double freedom) const
{
    if (d_live < 2 || d_antennas > most_antennas_for_directions)
        return false;
    double squares = 0;
    for (extent i = 0; i < d_antennas; ++i)
        for (extent j = 0; j < d_antennas; ++j)
            squares += std::norm(d_covariance.row(i)[j] / d_level);
    const auto live = double(d_live);
    return squares / live - 1 > (1.15 * live + 6) / freedom + 0.5 / live;
}

// White noise spreads its eigenvalues up to the edge of the Marchenko-Pastur law.
void adaptive_whitener::turn_down_directions(double freedom, float least_level)
{
    std::vector<std::complex<double>> covariance(d_antennas * d_antennas);
    for (extent i = 0; i < d_antennas; ++i)
        for (extent j = 0; j < d_antennas; ++j)
            covariance[j * d_antennas + i] = d_covariance.row(i)[j];
    const std::optional<eigensystem> found = eigensystem_of(covariance, d_antennas);
    if (!found)
        return;
    const std::vector<float> powers(found->values.begin(), found->values.end());
    const auto sum_up_to = [&](extent end) {
        return std::accumulate(powers.begin(), powers.begin() + end, 0.0F);
    };
    // Rounding errors hide what lies further below the strongest.
    least_level = std::max(least_level, 1e-6F * powers[d_antennas - 1]);

    extent bulk_end = d_antennas;
    for (extent left = d_live;; --left, --bulk_end) {
        d_level = std::max(least_level, sum_up_to(bulk_end) / float(left));
        const double rest = std::max<double>(least_level, sum_up_to(bulk_end - 1) /
                                                              float(std::max<extent>(1, left - 1)));
        const double edge = 1.15 * std::pow(1 + std::sqrt(double(left) / freedom), 2);
        if (left == 1 || double(d_live - left) > freedom / 2 || powers[bulk_end - 1] < edge * rest)
            break;
    }
    for (extent i = bulk_end; i < d_antennas; ++i) {
        const std::complex<double>* direction = found->vector(i);
        const float gain = std::sqrt(d_level / powers[i]);
        for (extent r = 0; r < d_antennas; ++r)
            for (extent c = 0; c < d_antennas; ++c) {
                const sample part(direction[r] * std::conj(direction[c]));
                d_matrix.row(r)[c] += (gain - 1) * part;
                d_inverse.row(c)[r] += (1 / gain - 1) * part;
            }
        d_depth = std::max(d_depth, powers[i] / d_level);
    }
}

} // namespace gr::taser::dsp
