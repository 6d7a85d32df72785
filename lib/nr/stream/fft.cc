// SPDX-License-Identifier: GPL-3.0-or-later
// The package nr links no FFTW, and SciPy's FFT alone takes a third of a slot's time on the air.
#include "nr/stream/fft.h"

#include "dsp/vectors.h"

#include <stdexcept>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "nr/stream/fft.cc"
#include <hwy/foreach_target.h>

#include "dsp/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::taser::dsp::HWY_NAMESPACE
{

/*!
 * One pass of Stockham's algorithm (Van Loan, 1992, 1.7) over rows of \p width values:
 * y[radix p + k] = w^(p k) times the DFT over i of x[p + i count], where w is roots[step].
 */
void fft_pass(const sample* x, sample* y, extent radix, extent count, extent width,
              const sample* roots, extent step)
{
    const extent far = count * width;
    for (extent p = 0; p < count; ++p, x += width, y += radix * width) {
        const pack first = splat(roots[p * step]);
        if (radix == 4) {
            const pack second = splat(roots[2 * p * step]);
            const pack third = splat(roots[3 * p * step]);
            for (extent q = 0; q < width; q += lanes) {
                const pack a = load(x + q);
                const pack b = load(x + q + far);
                const pack c = load(x + q + 2 * far);
                const pack d = load(x + q + 3 * far);
                const pack turned = times_j(b - d);
                store(a + c + (b + d), y + q);
                store(times(a - c - turned, first), y + q + width);
                store(times(a + c - (b + d), second), y + q + 2 * width);
                store(times(a - c + turned, third), y + q + 3 * width);
            }
        } else if (radix == 2) {
            for (extent q = 0; q < width; q += lanes) {
                const pack a = load(x + q);
                const pack b = load(x + q + far);
                store(a + b, y + q);
                store(times(a - b, first), y + q + width);
            }
        } else {
            for (extent k = 0; k < radix; ++k)
                for (extent q = 0; q < width; q += lanes) {
                    pack sum = load(x + q);
                    for (extent i = 1, n = k; i < radix; ++i, n += n + k < radix ? k : k - radix)
                        sum = sum + times(load(x + q + i * far), splat(roots[n * count * step]));
                    store(times(sum, splat(roots[p * k * step])), y + q + k * width);
                }
        }
    }
}

} // namespace gr::taser::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::taser::dsp
{

HWY_EXPORT(fft_pass);

//! Transforms each column of \p x, which then points to the result.
static void transform_columns(sample*& x, sample*& spare, extent height, extent width,
                              const aligned_vector<sample>& roots)
{
    while (height > 1) {
        extent radix = height % 4 == 0 ? 4 : 2;
        while (height % radix != 0)
            ++radix;
        HWY_DYNAMIC_DISPATCH(fft_pass)
        (x, spare, radix, height / radix, width, roots.data(), length_of(roots) / height);
        std::swap(x, spare);
        height /= radix;
        width *= radix;
    }
}

} // namespace gr::taser::dsp

namespace gr::taser::nr
{

using dsp::extent;
using dsp::row_multiple;

fft::fft(extent size)
{
    if (size <= 0 || size % (row_multiple * row_multiple) != 0)
        throw std::invalid_argument("the FFT's size must be a multiple of 64");
    for (extent n = 0; n < size; ++n)
        d_roots.emplace_back(std::polar(1.0, -2 * M_PI * double(n) / double(size)));
    for (extent n = 0; n < size; ++n)
        d_twiddles.push_back(d_roots[n / row_multiple * (n % row_multiple)]);
}

// The four-step method (Bailey, 1990) on rows of one vector, so that no pass mixes lanes.
sample* fft::transform(sample* x, sample* spare) const
{
    const extent height = size() / row_multiple;
    dsp::transform_columns(x, spare, height, row_multiple, d_roots);
    dsp::product(x, d_twiddles.data(), spare, size());
    for (extent column = 0; column < row_multiple; ++column)
        for (extent row = 0; row < height; ++row)
            x[column * height + row] = spare[row * row_multiple + column];
    dsp::transform_columns(x, spare, row_multiple, height, d_roots);
    return x;
}

} // namespace gr::taser::nr
#endif
