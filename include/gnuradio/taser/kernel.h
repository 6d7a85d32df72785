// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/taser/settings.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>

/*!
 * \file
 * The detectors, free of GNU Radio and Python. Arrays are dense and row-major.
 *
 * - Bad arguments throw std::invalid_argument.
 * - NaN or Inf in a vector's input erases it: all its outputs are zero, and no other vector is
 *   touched. Each call returns the number of erasures.
 * - A user whose channel column is zero gets symbol 0 and LLRs of 0.
 * - Results depend neither on the thread count nor on how the input is split into calls.
 * - One object serves one caller at a time. It allocates nothing per vector.
 */

namespace gr::taser
{

namespace detail
{
class fixed_backend; // Private: how the FPGA blocks run the fixed solver elsewhere.
}

/*!
 * Called on the caller's thread about every 50 ms during a long detect(). What it throws ends the
 * call, whose outputs are then undefined. The kernel stays usable.
 */
using interrupt_check = std::function<void()>;

//! Received vectors, and where their results go.
struct mimo_batch {
    std::size_t count = 0;
    const sample* y = nullptr; //!< [count][antennas]
    //! [count]: the channel that each vector went through. Null pairs vector i with channel i.
    const std::uint32_t* channel = nullptr;
    sample* symbols = nullptr; //!< [count][users]; may be null
    /*!
     * [count][users][llrs_per_user()], positive for bit 1: a user's own bits as settings::labels
     * orders them, then zeros. Null skips soft output.
     */
    float* llr = nullptr;
    /*!
     * [count]: N0 per antenna, or with noise_cov an optional factor on that. It is read for llr,
     * prior, equalized and solvers that need it alone. Negative, NaN or Inf then erases the vector.
     */
    const float* noise_var = nullptr;
    //! [][antennas][antennas]: E[n n^H] for each channel. Null means white noise.
    const sample* noise_cov = nullptr;
    //! [channel_count]: the covariance of each channel. Null pairs channel i with covariance i.
    const std::uint32_t* noise_cov_index = nullptr;
    //! LLRs known beforehand, shaped as llr, which is then extrinsic. Inf is a known bit.
    const float* prior = nullptr;
    //! [count][users]: unbiased linear MMSE estimates, whatever the solver; may be null
    sample* equalized = nullptr;
    //! [count]: whether the search ran out of width, so that the answer may not be ML; may be null
    bool* gave_up = nullptr;
};

/*!
 * Throws std::invalid_argument, as detect() would, unless the [antennas][antennas] matrix is
 * Hermitian and positive semi-definite. NaN and Inf pass, because they erase vectors.
 */
TASER_KERNEL_API void validate_noise_cov(const sample* covariance, int antennas);

//! Finds s in y = H s + n.
class TASER_KERNEL_API mimo_kernel
{
public:
    mimo_kernel(int antennas, int users, const settings& options = {},
                std::shared_ptr<detail::fixed_backend> backend = nullptr);
    ~mimo_kernel();

    //! Applies to later calls. A refused value changes nothing.
    void tune(std::optional<int> iterations, std::optional<float> alpha);
    void set_interrupt_check(interrupt_check check);

    //! Detects through \p channels, [channel_count][antennas][users]. Each is prepared once.
    std::size_t detect(const sample* channels, std::size_t channel_count, const mimo_batch& batch);

    //! The number of vectors in the last detect() on which the search gave up.
    std::size_t given_up() const;

private:
    class impl;
    std::unique_ptr<impl> d_impl;
};

//! Finds s and h in Y[slot][antenna] = s[slot] h[antenna] + n, for BPSK and QPSK.
class TASER_KERNEL_API jed_kernel
{
public:
    //! Slot 0 carries \p pilot: by default -1 for BPSK and (-1-j)/sqrt(2) for QPSK.
    jed_kernel(int antennas, int slots, const settings& options = {},
               std::optional<sample> pilot = std::nullopt,
               std::shared_ptr<detail::fixed_backend> backend = nullptr);
    ~jed_kernel();

    void tune(std::optional<int> iterations, std::optional<float> alpha);
    void set_interrupt_check(interrupt_check check);

    /*!
     * \param blocks   [count][slots][antennas]
     * \param symbols  [count][slots], the pilot included
     * \param channels [count][antennas], the least-squares estimate; may be null
     */
    std::size_t detect(const sample* blocks, std::size_t count, sample* symbols, sample* channels);

private:
    class impl;
    std::unique_ptr<impl> d_impl;
};

//! Finds S and H in Y[slot] = H S[slot] + n, where the first slots carry known pilots.
class TASER_KERNEL_API jed_multiuser_kernel
{
public:
    //! \p pilots is [pilot_slots][users], of rank \p users.
    jed_multiuser_kernel(int antennas, int users, int slots, const std::vector<sample>& pilots,
                         const settings& options = {});
    ~jed_multiuser_kernel();

    void tune(std::optional<int> iterations, std::optional<float> alpha);
    void set_interrupt_check(interrupt_check check);

    /*!
     * \param blocks   [count][slots][antennas]
     * \param symbols  [count][slots][users], the pilots included
     * \param channels [count][antennas][users], the least-squares estimate; may be null
     */
    std::size_t detect(const sample* blocks, std::size_t count, sample* symbols, sample* channels);

private:
    class impl;
    std::unique_ptr<impl> d_impl;
};

} // namespace gr::taser
