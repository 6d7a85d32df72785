// SPDX-License-Identifier: GPL-3.0-or-later
// What Gaussian evidence and a prior say of one variable's level, in each vector lane.
#if defined(TASER_LEVEL_BELIEFS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TASER_LEVEL_BELIEFS_INL_H
#undef TASER_LEVEL_BELIEFS_INL_H
#else
#define TASER_LEVEL_BELIEFS_INL_H
#endif

#include "kernel/problem/alphabet.h"
#include "kernel/support/math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::taser::detail::HWY_NAMESPACE
{

//! Level v weighs 2^(slope v - curvature v^2) times its prior.
template <int Levels>
class level_beliefs
{
    static constexpr int bits = bits_for(Levels);

public:
    //! \p prior is null, or has a vector of LLRs for each bit, \p plane apart.
    HWY_INLINE level_beliefs(floats slope, floats curvature, const float* prior,
                             std::ptrdiff_t plane)
        : d_slope(slope), d_curvature(curvature), d_prior(prior), d_plane(plane)
    {
    }

    HWY_INLINE void moments(floats& mean, floats& variance) const
    {
        if constexpr (Levels == 2) {
            const floats exponent = two_level_exponent();
            const floats odds = power_of_two(hn::Neg(hn::Abs(exponent)));
            const floats share = splat(2) / (splat(1) + odds);
            mean = hn::CopySignToAbs(share - splat(1), exponent);
            variance = odds * share * share;
        } else {
            floats weights[Levels];
            weigh(bits, weights);
            floats total = hn::Zero(df);
            floats square = hn::Zero(df);
            mean = hn::Zero(df);
            TASER_UNROLLED_FOR (int l = Levels / 2; l < Levels; ++l) {
                const floats both = weights[l] + weights[Levels - 1 - l];
                total += both;
                mean = hn::MulAdd(weights[l] - weights[Levels - 1 - l], splat(value(l)), mean);
                square = hn::MulAdd(both, splat(value(l) * value(l)), square);
            }
            const floats scale = splat(1) / total;
            mean *= scale;
            variance = hn::NegMulAdd(mean, mean, square * scale);
        }
    }

    HWY_INLINE floats likeliest() const
    {
        floats exponents[Levels];
        const floats highest = write_exponents(bits, exponents);
        floats level = splat(value(0));
        TASER_UNROLLED_FOR (int l = 1; l < Levels; ++l)
            level = hn::IfThenElse(hn::Eq(exponents[l], highest), splat(value(l)), level);
        return level;
    }

    //! Each bit's LLR leaves out that bit's own prior. They are written as the prior is read.
    HWY_INLINE void write_llr(float* llr) const
    {
        if constexpr (Levels == 2) {
            store(clip(d_slope * splat(2 / log2_of_e), splat(max_llr)), llr);
        } else {
            floats weights[Levels];
            TASER_UNROLLED_FOR (int bit = 0; bit < bits; ++bit) {
                if (bit == 0 || d_prior)
                    weigh(bit, weights);
                floats sums[2] = {hn::Zero(df), hn::Zero(df)};
                TASER_UNROLLED_FOR (int l = 0; l < Levels; ++l)
                    sums[level_bit(l, bit, bits) ? 1 : 0] += weights[l];
                store(clip(log_of_ratio(sums[1], sums[0]), splat(max_llr)), llr + bit * d_plane);
            }
        }
    }

private:
    static constexpr float value(int l) { return static_cast<float>(level_value(l, Levels)); }

    HWY_INLINE floats two_level_exponent() const
    {
        const floats evidence = d_slope + d_slope;
        return d_prior ? hn::MulAdd(load(d_prior), splat(log2_of_e), evidence) : evidence;
    }

    //! Without the prior of bit \p left_out. Returns the highest.
    HWY_INLINE floats write_exponents(int left_out, floats (&exponents)[Levels]) const
    {
        TASER_UNROLLED_FOR (int l = 0; l < Levels; ++l)
            exponents[l] =
                hn::NegMulAdd(d_curvature, splat(value(l) * value(l)), d_slope * splat(value(l)));
        if (d_prior)
            TASER_UNROLLED_FOR (int bit = 0; bit < bits; ++bit) {
                const floats prior =
                    load(d_prior + bit * d_plane) * splat(bit == left_out ? 0 : log2_of_e);
                TASER_UNROLLED_FOR (int l = 0; l < Levels; ++l)
                    if (level_bit(l, bit, bits))
                        exponents[l] += prior;
            }
        floats highest = exponents[0];
        TASER_UNROLLED_FOR (int l = 1; l < Levels; ++l)
            highest = hn::Max(highest, exponents[l]);
        return highest;
    }

    HWY_INLINE void weigh(int left_out, floats (&weights)[Levels]) const
    {
        const floats highest = write_exponents(left_out, weights);
        TASER_UNROLLED_FOR (int l = 0; l < Levels; ++l)
            weights[l] = power_of_two(weights[l] - highest);
    }

    floats d_slope;
    floats d_curvature;
    const float* d_prior;
    std::ptrdiff_t d_plane;
};

} // namespace gr::taser::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
