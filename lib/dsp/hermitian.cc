// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/hermitian.h"

#include <Eigen/Eigenvalues>

namespace gr::taser::dsp
{

std::optional<eigensystem> eigensystem_of(const std::vector<std::complex<double>>& matrix,
                                          extent size)
{
    // Eigen's matrices lie by columns.
    const Eigen::MatrixXcd copy =
        Eigen::Map<const Eigen::MatrixXcd>(matrix.data(), size, size).transpose();
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXcd> solver(copy);
    if (solver.info() != Eigen::Success)
        return std::nullopt;
    const double* values = solver.eigenvalues().data();
    const std::complex<double>* vectors = solver.eigenvectors().data();
    return eigensystem{{values, values + size}, {vectors, vectors + size * size}};
}

} // namespace gr::taser::dsp
