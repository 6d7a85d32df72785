// SPDX-License-Identifier: GPL-3.0-or-later
// The vector code, on every instruction set of this machine, against plain loops.
#include "air.h"
#include "dsp/matrices.h"
#include "dsp/soft_symbols.h"
#include "dsp/vectors.h"

#include <gtest/gtest.h>
#include <hwy/targets.h>

namespace gr::taser::ofdm::test
{
namespace
{

class ofdm_math : public testing::TestWithParam<std::int64_t>
{
protected:
    void SetUp() override { hwy::SetSupportedTargetsForTest(GetParam()); }
    void TearDown() override { hwy::SetSupportedTargetsForTest(0); }

    table noise(extent height, extent columns)
    {
        table made(height, columns);
        for (extent i = 0; i < height; ++i)
            std::generate_n(made.row(i), columns, [&] { return gaussian(d_random); });
        return made;
    }

private:
    std::mt19937 d_random{3};
};

INSTANTIATE_TEST_SUITE_P(targets, ofdm_math,
                         testing::ValuesIn(hwy::SupportedAndGeneratedTargets()));

TEST_P(ofdm_math, products_of_any_shape)
{
    for (const auto [height, terms, columns] : {product_shape{1, 1, 1}, {7, 5, 46}, {4, 17, 9}}) {
        const table left = noise(terms, height), right = noise(terms, columns),
                    other = noise(height, columns);
        table out = other, dots(terms, height);
        multiply(adjoint(left[0]), right[0], out[0], {height, terms, columns}, into::subtract);
        correlate(right[0], other[0], dots[0], {terms, columns, height});
        for (extent i = 0; i < height; ++i) {
            for (extent j = 0; j < columns; ++j) {
                sample expected = other.row(i)[j];
                for (extent n = 0; n < terms; ++n)
                    expected -= std::conj(left.row(n)[i]) * right.row(n)[j];
                ASSERT_LT(std::abs(out.row(i)[j] - expected), 1e-4);
            }
            sample expected;
            for (extent j = 0; j < columns; ++j)
                expected += std::conj(right.row(terms - 1)[j]) * other.row(i)[j];
            ASSERT_LT(std::abs(dots.row(terms - 1)[i] - expected), 1e-4);
        }
    }
}

TEST_P(ofdm_math, the_inverse_root_whitens_and_survives_a_singular_matrix)
{
    for (const extent size : {1, 3, 8, 19}) {
        const table factor = noise(size, 2 * size);
        table matrix(size, size), root(matrix), whitened(factor);
        correlate(factor[0], factor[0], matrix[0], {size, 2 * size, size});
        inverse_root(matrix[0], root[0], size);
        multiply(conjugated(root[0]), factor[0], whitened[0], {size, size, 2 * size});
        for (extent i = 0; i < size; ++i)
            for (extent j = 0; j < size; ++j)
                ASSERT_LT(std::abs(dot(whitened.row(i), whitened.row(j), 2 * size) - float(i == j)),
                          1e-4);

        std::fill_n(matrix.row(0), matrix.size(), sample(1));
        inverse_root(matrix[0], root[0], size);
        EXPECT_TRUE(std::isfinite(energy_of(root.row(0), root.size())));
    }
}

TEST_P(ofdm_math, loops_of_any_length_touch_nothing_else)
{
    for (const extent count : {1, 7, 8, 21}) {
        const table both = noise(2, count);
        const std::vector<sample> a(both.row(0), both.row(0) + count),
            b(both.row(1), both.row(1) + count);
        std::vector<sample> out(count), ramp(count);
        product(a.data(), b.data(), out.data(), count);
        add_conjugate_product(a.data(), b.data(), out.data(), count);
        add_scaled(a.data(), {2, -3}, out.data(), count);
        add_squares(b.data(), out.data(), count);
        shift(out.data(), {1, 2}, count);
        fill_ramp({0, 2}, 0.3, ramp.data(), count);
        moments expected;
        for (extent n = 0; n < count; ++n) {
            const sample squares(b[n].real() * b[n].real(), b[n].imag() * b[n].imag());
            ASSERT_LT(std::abs(out[n] - a[n] * (b[n] + std::conj(b[n]) + sample(2, -3)) - squares -
                               sample(1, 2)),
                      1e-5);
            ASSERT_LT(std::abs(ramp[n] - sample(0, 2) * phasor(0.3 * double(n))), 1e-5);
            expected = {expected.sum + a[n], expected.energy + std::norm(a[n]),
                        std::max(expected.peak, std::norm(a[n]))};
        }
        const moments found = moments_of(a.data(), count);
        EXPECT_LT(std::abs(found.sum - expected.sum), 1e-5);
        EXPECT_NEAR(found.energy, expected.energy, 1e-4);
        EXPECT_NEAR(found.peak, expected.peak, 1e-5);
    }
}

TEST_P(ofdm_math, soft_symbols_are_the_exact_posterior)
{
    for (int kind = 0; kind <= int(modulation_kind::qam256); ++kind) {
        const std::vector<sample> points = constellation_points(modulation_kind(kind));
        const axes own{modulation_kind(kind)};
        const table estimate = noise(1, 8);
        const std::vector<sample> precision(8, pair(4));
        table out(2, 8), llrs(axes::most_bits, 8);
        soften(own, estimate.row(0), precision.data(), out.row(0), out.row(1), 8);
        bit_llrs(own, estimate.row(0), precision.data(), llrs[0], 8);
        for (extent n = 0; n < 8; ++n) {
            std::complex<double> mean;
            double total = 0, power = 0, ones = 0;
            for (std::size_t label = 0; label < points.size(); ++label) {
                const double weight =
                    std::exp(-4.0 * std::norm(estimate.row(0)[n] - points[label]));
                total += weight;
                mean += weight * std::complex<double>(points[label]);
                power += weight * std::norm(points[label]);
                ones += label >= points.size() / 2 ? weight : 0;
            }
            EXPECT_LT(std::abs(out.row(0)[n] - sample(mean / total)), 1e-4);
            EXPECT_NEAR(out.row(1)[n].real() + out.row(1)[n].imag(),
                        power / total - std::norm(mean / total), 1e-4);
            const sample last = llrs.row(own.bits - 1)[n];
            EXPECT_NEAR(own.real_only ? last.real() : last.imag(), std::log(ones / (total - ones)),
                        2e-3);
        }
    }
}

TEST_P(ofdm_math, whitening_turns_down_interference_and_leaves_white_noise_alone)
{
    table vectors = noise(6, 400);
    std::fill_n(vectors.row(5), 400, sample{}); // A dead antenna.
    adaptive_whitener white(6);
    white.add_columns(vectors[0], 400);
    white.fit(400, 1e-6F);
    EXPECT_TRUE(white.is_white());
    EXPECT_NEAR(white.level(), 1, 0.1);

    const table interference = noise(1, 400);
    for (extent b = 0; b < 5; ++b)
        add_scaled(interference.row(0), 10.0F * phasor(0.2 * double(b)), vectors.row(b), 400);
    white.add_columns(vectors[0], 400);
    white.fit(400, 1e-6F);
    EXPECT_NEAR(white.depth(), 500, 100);
    table left(vectors);
    multiply(plain(white.matrix()), vectors[0], left[0], {6, 6, 400});
    EXPECT_NEAR(energy_of(left.row(0), left.size()) / (5 * 400), 1, 0.1);
}

} // namespace
} // namespace gr::taser::ofdm::test
