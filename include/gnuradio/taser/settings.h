// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

//! Marks what the kernel's library exports. All else in it is hidden.
#define TASER_KERNEL_API __attribute__((visibility("default")))

namespace gr::taser
{

using sample = std::complex<float>;

constexpr int max_antennas = 1024;
//! Unknown real values in one problem: one per BPSK symbol, two per symbol otherwise.
constexpr int max_real_dimensions = 256;
//! The FPGA protocol counts iterations in 16 bits.
constexpr int max_iterations = 65535;
constexpr int max_threads = 256;

enum class modulation_kind { bpsk, qpsk, qam16, qam64, qam256 };

//! solvers() says what each one supports.
enum class solver_kind {
    lowrank,       //!< This project's own method: a box relaxation, then a search.
    triangular,    //!< Algorithm 1 of the paper in float32.
    fixed,         //!< Algorithm 1, bit for bit as the FPGA's triangular array computes it.
    realtime,      //!< Expectation propagation, in the same time for any input.
    fixed_lowrank, //!< A relaxation and a tabu search, bit for bit as the FPGA's linear array.
    mmse,          //!< Unbiased linear MMSE: the first round of realtime.
};

//! Which bits the LLRs and priors of a symbol stand for. A positive LLR is always a 1.
enum class label_kind {
    taser, //!< The in-phase bits, then the quadrature bits: see constellation_points().
    nr,    //!< b(0), b(1), ... of 3GPP TS 38.211 5.1, whose BPSK is +-(1+j)/sqrt(2).
};

enum class task_kind { mimo, jed, jed_multiuser };

//! An empty optional means automatic.
struct settings {
    modulation_kind modulation = modulation_kind::qpsk;
    solver_kind solver = solver_kind::lowrank;
    //! Steps, or for lowrank the width of the search: see solver_traits::iterations.
    std::optional<int> iterations;
    //! The step size times the spectral norm of the preconditioned matrix, in (0, 2).
    std::optional<float> alpha;
    int threads = 1;
    //! One for each user, in place of `modulation`. Empty gives that to all.
    std::vector<modulation_kind> modulations = {};
    label_kind labels = label_kind::taser;
};

//! One row of the table of solvers.
struct solver_traits {
    solver_kind kind;
    const char* name;
    const char* label;      //!< For reports and legends. Only the paper's solvers say TASER.
    const char* iterations; //!< What that setting counts.
    bool qam;               //!< Detects more than BPSK and QPSK, and a modulation for each user.
    bool soft_output;       //!< Gives LLRs, and takes priors.
    bool needs_noise;       //!< For hard output too.
    bool jed;               //!< Does both kinds of JED.
    bool fpga;              //!< Has a core on the FPGA.
};

//! What a solver is asked to do. Sizes that are not yet known may be left out.
struct detection_job {
    task_kind task = task_kind::mimo;
    std::optional<long> antennas = {};
    std::optional<long> users = {}; //!< Not read for single-user JED.
    std::optional<long> slots = {}; //!< Of a single-user JED block, the pilot included.
    bool soft_output = false;
    bool noise_known = true;
    bool on_fpga = false;
};

//! In the order of solver_kind.
TASER_KERNEL_API const std::vector<solver_traits>& solvers();
TASER_KERNEL_API const solver_traits& traits_of(solver_kind solver);

//! Throws std::invalid_argument, naming the cause and the fix, unless a kernel accepts these.
TASER_KERNEL_API void validate(const settings& options);
//! The same, and unless the solver can do \p work within the limits.
TASER_KERNEL_API void validate(const settings& options, const detection_job& work);

/*!
 * "bpsk", "qpsk", "16qam", "64qam" or "256qam", in any letter case and also spelt as "16-QAM",
 * "QAM16" or "4qam"; otherwise std::invalid_argument.
 */
TASER_KERNEL_API modulation_kind parse_modulation(const std::string& name);

//! A name from solvers() in any letter case; otherwise std::invalid_argument.
TASER_KERNEL_API solver_kind parse_solver(const std::string& name);

//! "taser" or "3gpp" in any letter case; otherwise std::invalid_argument.
TASER_KERNEL_API label_kind parse_labels(const std::string& name);

TASER_KERNEL_API std::string name_of(modulation_kind modulation);
TASER_KERNEL_API std::string name_of(solver_kind solver);

TASER_KERNEL_API int bits_per_symbol(modulation_kind modulation);
//! The LLRs that each user gets: the bits of the largest modulation in \p options.
TASER_KERNEL_API int llrs_per_user(const settings& options);

/*!
 * The unit-energy points, indexed by label. Bit k of a label, counted from the least significant,
 * is a symbol's k-th bit and k-th LLR: the in-phase bits, then the quadrature bits. Each axis is
 * Gray-coded with its sign bit first, and a sign bit of 1 is the positive value.
 */
TASER_KERNEL_API std::vector<sample> constellation_points(modulation_kind modulation);
//! The same under either convention: with label_kind::nr, bit k of a label is b(k).
TASER_KERNEL_API std::vector<sample> constellation_points(modulation_kind modulation,
                                                          label_kind labels);

//! The slicer: the label of the point nearest to each value. A tie or NaN goes to the lower level.
TASER_KERNEL_API void nearest_labels(modulation_kind modulation, const sample* values,
                                     std::size_t count, std::uint8_t* labels);

//! The wrong bits of each symbol, by nearest_labels(). A detected 0, NaN or Inf has all wrong.
TASER_KERNEL_API void bit_errors(modulation_kind modulation, const sample* detected,
                                 const sample* sent, std::size_t count, std::uint8_t* errors);

//! The vector instruction set that the kernels run on, such as "AVX2".
TASER_KERNEL_API std::string instruction_set();

//! The release of gr-taser, such as "0.2.0".
TASER_KERNEL_API std::string version();

} // namespace gr::taser
