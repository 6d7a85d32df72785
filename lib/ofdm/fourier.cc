// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/fourier.h"

#include <fftw3.h>
#include <gnuradio/fft/fft.h>

#include <mutex>

namespace gr::taser::ofdm
{
namespace
{

fftwf_complex* as_fftw(const sample* values)
{
    return reinterpret_cast<fftwf_complex*>(const_cast<sample*>(values));
}

//! FFTW's planner serves the whole process, and GNU Radio's blocks take this lock for it. The
//! mutex is Boost's in the first releases of 3.10, and the standard library's in later ones.
auto lock_planner()
{
    return std::unique_lock(gr::fft::planner::mutex());
}

} // namespace

fourier::fourier(extent size, direction way) : fourier(size, 1, {1, size}, {1, size}, way) {}

fourier fourier::of_columns(extent size, extent width, direction way)
{
    return {size, width, {width, 1}, {width, 1}, way};
}

fourier fourier::to_columns(extent size, extent count, extent distance)
{
    return {size, count, {1, distance}, {padded(count), 1}, forward};
}

// An estimated plan is ready at once, reads neither array, and rounds alike in every run.
fourier::fourier(extent size, extent count, spacing in, spacing out, direction way)
{
    const table alignment(2, 1);
    const fftwf_iodim64 transform{size, in.within, out.within};
    const fftwf_iodim64 batch{count, in.between, out.between};
    auto lock = lock_planner();
    // As GNU Radio does. A planner that began without threads would refuse the user's stored
    // wisdom.
    static const bool has_threads = fftwf_init_threads() != 0;
    if (has_threads)
        fftwf_plan_with_nthreads(1);
    auto* plan = fftwf_plan_guru64_dft(
        1, &transform, 1, &batch, as_fftw(alignment.row(0)), as_fftw(alignment.row(1)),
        way == forward ? FFTW_FORWARD : FFTW_BACKWARD, FFTW_ESTIMATE);
    lock.unlock();
    d_plan.reset(plan, [](fftwf_plan old) {
        const auto held = lock_planner();
        fftwf_destroy_plan(old);
    });
}

void fourier::operator()(const sample* in, sample* out) const
{
    fftwf_execute_dft(d_plan.get(), as_fftw(in), as_fftw(out));
}

} // namespace gr::taser::ofdm
