// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/problem/dense.h"

#include <cmath>
#include <cstring>
#include <hwy/cache_control.h>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/problem/dense.cc"
#include <hwy/foreach_target.h>

#include "kernel/support/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::taser::detail::HWY_NAMESPACE
{

// Compared as integers, magnitudes keep their order and NaN ranks above Inf.
float largest_magnitude(const sample* values, int count)
{
    constexpr std::int32_t magnitude_bits = 0x7FFFFFFF;
    const auto* parts = reinterpret_cast<const float*>(values);
    ints widest = hn::Zero(di);
    int i = 0;
    for (; i + lanes <= 2 * count; i += lanes)
        widest = hn::Max(widest, hn::And(hn::BitCast(di, hn::LoadU(df, parts + i)),
                                         hn::Set(di, magnitude_bits)));
    std::int32_t largest = hn::GetLane(hn::MaxOfLanes(di, widest));
    for (; i < 2 * count; ++i) {
        std::int32_t bits = 0;
        std::memcpy(&bits, parts + i, sizeof bits);
        largest = std::max(largest, bits & magnitude_bits);
    }
    float magnitude = 0;
    std::memcpy(&magnitude, &largest, sizeof magnitude);
    return magnitude;
}

HWY_INLINE void turn_channel(const float* parts, folded_channel& out)
{
    const int count = out.antennas * out.users;
    float* sum = out.sum.data();
    float* difference = out.difference.data();
    int i = 0;
    for (; i + lanes <= count; i += lanes) {
        floats re;
        floats im;
        hn::LoadInterleaved2(df, parts + 2 * i, re, im);
        store(re + im, sum + i);
        store(im - re, difference + i);
    }
    for (; i < count; ++i) {
        sum[i] = parts[2 * i] + parts[2 * i + 1];
        difference[i] = parts[2 * i + 1] - parts[2 * i];
    }
}

//! Columns of vectors from \p column on, in every row. Lanes past the last user get garbage.
template <int Rows, int Columns, class Tag>
HWY_INLINE void fold_columns(Tag d, const float* parts, int column, folded_channel& out)
{
    constexpr int width = static_cast<int>(hn::MaxLanes(Tag()));
    const std::ptrdiff_t users = out.users;
    const float* planes[2] = {out.sum.data() + column, out.difference.data() + column};
    for (std::ptrdiff_t next = 0; next < users; next += Rows) {
        // The last tile overlaps the one before, so that nothing is read past the matrix.
        const std::ptrdiff_t row = std::min(next, users - Rows);
        hn::Vec<Tag> sums[Rows][Columns];
        TASER_UNROLLED_FOR (int r = 0; r < Rows; ++r)
            TASER_UNROLLED_FOR (int c = 0; c < Columns; ++c)
                sums[r][c] = hn::Zero(d);
        const float* weights = parts + 2 * row;
        for (std::ptrdiff_t at = 0, end = out.antennas * users; at < end; at += users) {
            // The next matrix usually follows this one, and arrives while the multipliers work.
            hwy::Prefetch(parts + 2 * (end + at + row));
            TASER_UNROLLED_FOR (int part = 0; part < 2; ++part) {
                hn::Vec<Tag> entries[Columns];
                TASER_UNROLLED_FOR (int c = 0; c < Columns; ++c)
                    entries[c] = hn::LoadU(d, planes[part] + at + c * width);
                TASER_UNROLLED_FOR (int r = 0; r < Rows; ++r) {
                    const auto weight = hn::Set(d, weights[2 * (at + r) + part]);
                    TASER_UNROLLED_FOR (int c = 0; c < Columns; ++c)
                        sums[r][c] = hn::MulAdd(weight, entries[c], sums[r][c]);
                }
            }
        }
        float* to = &out.gram[row * out.stride + column];
        TASER_UNROLLED_FOR (int r = 0; r < Rows; ++r)
            TASER_UNROLLED_FOR (int c = 0; c < Columns; ++c)
                hn::Store(sums[r][c], d, to + r * out.stride + c * width);
    }
}

float fold_channel(const sample* matrix, folded_channel& out)
{
    const auto* parts = reinterpret_cast<const float*>(matrix);
    const int users = out.users;
    turn_channel(parts, out);
    int column = 0;
    for (; users >= 4 && users - column > lanes; column += 2 * lanes)
        fold_columns<4, 2>(df, parts, column, out);
    if (lanes > narrow_lanes && users - column > narrow_lanes) {
        fold_columns<8, 1>(df, parts, column, out);
        column += lanes;
    }
    for (; column < users; column += narrow_lanes) {
        if (users >= 8)
            fold_columns<8, 1>(narrow, parts, column, out);
        else if (users >= 4)
            fold_columns<4, 1>(narrow, parts, column, out);
        else
            fold_columns<1, 1>(narrow, parts, column, out);
    }

    float largest = 0;
    float trace = 0; // Unlike a maximum, a sum keeps NaN.
    for (int user = 0; user < users; ++user) {
        const float energy = out.gram[user * (out.stride + 1)];
        largest = std::max(largest, energy);
        trace += energy;
    }
    return std::isfinite(trace) ? largest : trace;
}

void unfold_gram(const folded_channel& channel, int axes, float scale, float* gram)
{
    const int users = channel.users;
    const int stride = round_up(users * axes, max_lanes);
    if (stride != users * axes)
        for (int row = 1; row <= users * axes; ++row)
            for (int i = -max_lanes; i < 0; i += lanes)
                store(hn::Zero(df), gram + row * stride + i);

    const float* folded = channel.gram.data();
    const int from_stride = channel.stride;
    // From the right, so that the right halves overwrite the zeros that end the left ones.
    for (int i = round_up(users, narrow_lanes); (i -= narrow_lanes) >= 0;) {
        const auto present = hn::FirstN(narrow, users - i);
        const auto weigh = [&](narrow_floats value) HWY_ATTR {
            return hn::IfThenElseZero(present, value * hn::Set(narrow, scale / 2));
        };
        const float* rows[narrow_lanes];
        TASER_UNROLLED_FOR (int r = 0; r < narrow_lanes; ++r)
            rows[r] = folded + (i + r) * from_stride;
        for (int first = 0; first < users; first += columns_at_once) {
            narrow_floats mirrored[columns_at_once];
            load_columns(rows, first, mirrored);
            TASER_UNROLLED_FOR (int r = 0; r < columns_at_once; ++r) {
                if (first + r == users)
                    break;
                const auto own = weigh(hn::Load(narrow, folded + (first + r) * from_stride + i));
                const auto mirror = weigh(mirrored[r]);
                float* upper = gram + (first + r) * stride + i;
                hn::Store(own + mirror, narrow, upper);
                if (axes == 1)
                    continue;
                float* lower = upper + users * stride;
                hn::StoreU(mirror - own, narrow, upper + users);
                hn::Store(own - mirror, narrow, lower);
                hn::StoreU(own + mirror, narrow, lower + users);
            }
        }
    }
}

template <class Tag>
HWY_INLINE void correlate_users(Tag d, const folded_channel& channel, int axes, float scale,
                                const float* y, float* out)
{
    constexpr int width = static_cast<int>(hn::MaxLanes(Tag()));
    const std::ptrdiff_t users = channel.users;
    for (int i = round_up(channel.users, width); (i -= width) >= 0;) {
        // Two antennas at a time: eight independent sums hide the multiply-add's latency.
        hn::Vec<Tag> sums[2][4];
        TASER_UNROLLED_FOR (int s = 0; s < 8; ++s)
            sums[s / 4][s % 4] = hn::Zero(d);
        const float* sum = channel.sum.data() + i;
        const float* difference = channel.difference.data() + i;
        const auto add_antenna = [&](std::ptrdiff_t antenna, hn::Vec<Tag>(&to)[4]) HWY_ATTR {
            const auto re = hn::Set(d, y[2 * antenna]);
            const auto im = hn::Set(d, y[2 * antenna + 1]);
            const auto plus = in_register(hn::LoadU(d, sum + antenna * users));
            const auto minus = in_register(hn::LoadU(d, difference + antenna * users));
            to[0] = hn::MulAdd(plus, re, to[0]);
            to[1] = hn::MulAdd(minus, im, to[1]);
            to[2] = hn::MulAdd(plus, im, to[2]);
            to[3] = hn::MulAdd(minus, re, to[3]);
        };
        int antenna = 0;
        for (; antenna + 2 <= channel.antennas; antenna += 2) {
            add_antenna(antenna, sums[0]);
            add_antenna(antenna + 1, sums[1]);
        }
        if (antenna < channel.antennas)
            add_antenna(antenna, sums[0]);

        // The planes hold H (1 - j), so their correlation needs the factor (1 - j) / 2.
        const auto re = (sums[0][0] + sums[1][0]) + (sums[0][1] + sums[1][1]);
        const auto im = (sums[0][2] + sums[1][2]) - (sums[0][3] + sums[1][3]);
        const auto present = hn::FirstN(d, users - i);
        const auto half = hn::Set(d, scale / 2);
        hn::Store(hn::IfThenElseZero(present, (re + im) * half), d, out + i);
        if (axes == 2)
            hn::StoreU(hn::IfThenElseZero(present, (im - re) * half), d, out + users + i);
    }
}

float correlate(const folded_channel& channel, int axes, float scale, const sample* y, float factor,
                float* out)
{
    const auto* parts = reinterpret_cast<const float*>(y);
    HWY_ALIGN float scaled[2 * max_antennas];
    floats energies = hn::Zero(df);
    int i = 0;
    for (; i + lanes <= 2 * channel.antennas; i += lanes) {
        const floats value = hn::LoadU(df, parts + i) * splat(factor);
        energies = hn::MulAdd(value, value, energies);
        store(value, scaled + i);
    }
    float energy = sum_of(energies);
    for (; i < 2 * channel.antennas; ++i) {
        scaled[i] = parts[i] * factor;
        energy += scaled[i] * scaled[i];
    }

    const int stride = round_up(channel.users * axes, max_lanes);
    for (i = std::max(0, stride - max_lanes); i < stride; i += lanes)
        store(hn::Zero(df), out + i);
    if (lanes > narrow_lanes && channel.users > narrow_lanes)
        correlate_users(df, channel, axes, scale, scaled, out);
    else
        correlate_users(narrow, channel, axes, scale, scaled, out);
    return energy;
}

const char* target_name()
{
    return hwy::TargetName(HWY_TARGET);
}

} // namespace gr::taser::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::taser::detail
{

HWY_EXPORT(largest_magnitude);
HWY_EXPORT(fold_channel);
HWY_EXPORT(unfold_gram);
HWY_EXPORT(correlate);
HWY_EXPORT(target_name);

float largest_magnitude(const sample* values, int count)
{
    return HWY_DYNAMIC_DISPATCH(largest_magnitude)(values, count);
}

folded_channel::folded_channel(int antenna_count, int most_users)
    : antennas(antenna_count), stride(round_up(most_users, 2 * max_lanes)),
      sum(antennas * most_users + 2 * max_lanes), difference(sum.size()), gram(stride * stride)
{
    // Vector loads reach past the values, and what they find there is dropped.
    for (buffer<float>* values : {&sum, &difference, &gram})
        values->fill(0);
}

float fold_channel(const sample* matrix, int users, folded_channel& out)
{
    out.users = users;
    return HWY_DYNAMIC_DISPATCH(fold_channel)(matrix, out);
}

void unfold_gram(const folded_channel& channel, int axes, float scale, float* gram)
{
    HWY_DYNAMIC_DISPATCH(unfold_gram)(channel, axes, scale, gram);
}

float correlate(const folded_channel& channel, int axes, float scale, const sample* y, float factor,
                float* out)
{
    return HWY_DYNAMIC_DISPATCH(correlate)(channel, axes, scale, y, factor, out);
}

static std::string highway_target()
{
    return HWY_DYNAMIC_DISPATCH(target_name)();
}

} // namespace gr::taser::detail

std::string gr::taser::instruction_set()
{
    // Highway's name for AVX-512 means nothing to most users.
    const std::string name = detail::highway_target();
    return name.rfind("AVX3", 0) == 0 ? "AVX-512" : name;
}
#endif
