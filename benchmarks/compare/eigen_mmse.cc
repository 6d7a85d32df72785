// SPDX-License-Identifier: GPL-3.0-or-later
// MMSE as one would write it for speed: float32, H read in place, Cholesky in
// place, and storage that is reused.
#include "job.h"

#include <Eigen/Cholesky>

#include <cmath>

using Eigen::MatrixXcf;
using Eigen::MatrixXf;
using sample = std::complex<float>;

namespace
{

template <class Matrix>
void solve_in_place(Matrix& gram, float loading, Matrix& matched)
{
    gram.diagonal().array() += loading;
    const Eigen::LLT<Eigen::Ref<Matrix>> cholesky(gram);
    if (matched.cols() == 1)
        cholesky.solveInPlace(matched.col(0));
    else
        cholesky.solveInPlace(matched);
}

//! Row-major H is column-major H^T, so everything here is the conjugate of the usual system.
void fill_gram(MatrixXcf& gram, const Eigen::Map<const MatrixXcf>& transposed, bool whole)
{
    if (whole) {
        gram.noalias() = transposed * transposed.adjoint();
    } else {
        gram.setZero();
        gram.selfadjointView<Eigen::Lower>().rankUpdate(transposed);
    }
}

} // namespace

//! Decisions for BPSK and QPSK. Whether half of the Gram matrix or all of it is faster depends on
//! the shape, so both are timed.
extern "C" void eigen_mmse(const job* work, int whole_gram)
{
    const int antennas = work->antennas, users = work->users, count = work->vectors_per_channel;
    MatrixXcf gram(users, users), matched(users, count), conjugate_y(antennas, count);
    MatrixXf real_gram(users, users), real_matched(users, count);

    time_each_channel(*work, [&](const sample* H, const sample* y, sample* out) {
        const Eigen::Map<const MatrixXcf> transposed(H, users, antennas);
        Eigen::Map<MatrixXcf> symbols(out, users, count);
        conjugate_y = Eigen::Map<const MatrixXcf>(y, antennas, count).conjugate();
        matched.noalias() = transposed * conjugate_y;
        fill_gram(gram, transposed, whole_gram != 0);

        if (work->bits_per_symbol == 1) {
            real_gram = gram.real();
            real_matched = matched.real();
            solve_in_place(real_gram, work->noise_var / 2, real_matched);
            symbols = real_matched.unaryExpr([](float x) { return sample(std::copysign(1.f, x)); });
        } else {
            solve_in_place(gram, work->noise_var, matched);
            symbols = matched.unaryExpr([level = std::sqrt(0.5f)](sample x) {
                return sample(std::copysign(level, x.real()), std::copysign(level, -x.imag()));
            });
        }
    });
}

/*!
 * What a soft demapper needs: unbiased estimates, and each user's gain. Bit 0 of \p variant takes
 * the whole Gram matrix, and bit 1 multiplies by the inverse factor in place of two substitutions.
 */
extern "C" void eigen_unbiased_mmse(const job* work, int variant)
{
    const int antennas = work->antennas, users = work->users, count = work->vectors_per_channel;
    MatrixXcf gram(users, users), inverse_factor(users, users), conjugate_y(antennas, count);
    MatrixXcf matched(users, count), halfway(users, count);
    Eigen::VectorXf unbias(users);
    float* next_gains = work->gains;

    time_each_channel(*work, [&](const sample* H, const sample* y, sample* out) {
        const Eigen::Map<const MatrixXcf> transposed(H, users, antennas);
        conjugate_y = Eigen::Map<const MatrixXcf>(y, antennas, count).conjugate();
        matched.noalias() = transposed * conjugate_y;
        fill_gram(gram, transposed, (variant & 1) != 0);
        gram.diagonal().array() += work->noise_var;
        const Eigen::LLT<Eigen::Ref<MatrixXcf>> cholesky(gram);
        inverse_factor.setIdentity();
        cholesky.matrixL().solveInPlace(inverse_factor);

        Eigen::Map<Eigen::VectorXf> gains(next_gains, users);
        next_gains += users;
        gains = 1 - work->noise_var * inverse_factor.colwise().squaredNorm().transpose().array();
        unbias = gains.cwiseInverse();

        if ((variant & 2) != 0) {
            halfway.noalias() = inverse_factor * matched;
            matched.noalias() = inverse_factor.adjoint() * halfway;
        } else {
            cholesky.solveInPlace(matched);
        }
        Eigen::Map<MatrixXcf>(out, users, count) = unbias.asDiagonal() * matched.conjugate();
    });
}
