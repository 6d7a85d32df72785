// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/lowrank/batch_relaxation.h"

#include <cstring>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/lowrank/batch_relaxation.cc"
#include <hwy/foreach_target.h>

#include "kernel/lowrank/stopping_test-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::taser::detail::HWY_NAMESPACE
{

// With columns as unrelated as richly_scattered demands, no sum of such products leaves 32 bits.
constexpr float largest_entry = 8192;
constexpr float row_range = 2048;

//! Sums the products of 16-bit pairs, lane by lane.
class pair_sum
{
public:
    // An implicit constructor would lack the target's attributes, which NEON needs.
    HWY_INLINE pair_sum() {}

    HWY_INLINE void add(ints a, ints b)
    {
#if HWY_TARGET == HWY_SCALAR
        const auto low = [](ints both) { return hn::ShiftRight<16>(hn::ShiftLeft<16>(both)); };
        d_first += low(a) * low(b) + hn::ShiftRight<16>(a) * hn::ShiftRight<16>(b);
#else
        const hn::Repartition<std::int16_t, int_tag> words;
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX2
        // Left to itself, GCC copies every sum to another register and back in each turn.
        ints unused = hn::Zero(di);
        const auto product = hn::ReorderWidenMulAccumulate(di, hn::BitCast(words, a),
                                                           hn::BitCast(words, b), unused, unused)
                                 .raw;
        auto sum = d_first.raw;
        asm("vpaddd %1, %0, %0" : "+v"(sum) : "v"(product));
        d_first = ints{sum};
#else
        d_first = hn::ReorderWidenMulAccumulate(di, hn::BitCast(words, a), hn::BitCast(words, b),
                                                d_first, d_second);
#endif
#endif
    }

    HWY_INLINE floats total() const
    {
#if HWY_TARGET == HWY_SCALAR
        return hn::ConvertTo(df, d_first + d_second);
#else
        return hn::ConvertTo(df, hn::RearrangeToOddPlusEven(d_first, d_second));
#endif
    }

    HWY_INLINE void clear()
    {
        d_first = d_second = hn::Zero(di);
    }

private:
    ints d_first;
    ints d_second;
};

HWY_INLINE void quantise_gram(const channel_study& channel, batch_relaxation& batch)
{
    const quadratic_form form = batch.shape;
    floats strongest = hn::Zero(df);
    for (int i = 0; i < form.stride; i += lanes)
        strongest = hn::Max(strongest, load(form.diagonal + i));
    const floats range = inverse_sqrt(hn::MaxOfLanes(df, strongest)) * splat(largest_entry);
    for (int i = 0; i < form.stride; i += lanes) {
        const floats scale = load(channel.inverse_scale.data() + i) * range;
        store(hn::IfThenElseZero(in_use(form, i), splat(1) / scale), &batch.column_scale[i]);
        const auto entries = [&](int k)
                                 HWY_ATTR { return round_small(load(form.row(k) + i) * scale); };
        std::int32_t* to = &batch.pairs[i];
        for (int k = 0; k < form.variables; k += 2, to += form.stride) {
            const ints high = k + 1 < form.variables ? entries(k + 1) : hn::Zero(di);
            hn::Store(hn::Or(hn::And(entries(k), hn::Set(di, 0xFFFF)), hn::ShiftLeft<16>(high)), di,
                      to);
        }
    }
}

//! The steps of relaxation::advance(), on rows that are scaled to fill row_range.
class integer_steps
{
public:
    HWY_INLINE integer_steps(const channel_study& channel, const relaxation_pass& pass,
                             batch_relaxation& batch)
        : d_stride(batch.shape.stride), d_pair_count((batch.shape.variables + 1) / 2),
          d_count(batch.count), d_momentum(pass.momentum), d_pairs(batch.pairs.data()),
          d_linear(batch.linear.data()), d_rows(batch.rows.data()),
          d_previous(batch.previous.data()), d_from(batch.rounded[0].data()),
          d_to(batch.rounded[1].data())
    {
        const floats unit = splat(row_range / static_cast<float>(batch.shape.levels));
        for (int i = 0; i < d_stride; i += lanes) {
            const floats inverse = load(channel.inverse_scale.data() + i);
            const floats step = inverse * inverse * splat(pass.length);
            const floats top = load(batch.shape.tops + i) * unit;
            store(step * unit, &d_linear_step[i]);
            store(step * load(&batch.column_scale[i]), &d_sum_step[i]);
            store(top, &d_tops[i]);
            for (std::ptrdiff_t at = i; at < d_count * d_stride; at += d_stride) {
                const floats row = clip(hn::Neg(load(d_linear + at)) * step * unit, top);
                store(row, d_previous + at);
                put(row, at);
            }
        }
    }

    HWY_INLINE void step()
    {
        std::swap(d_from, d_to);
        int first = 0;
        for (; first + most_rows <= d_count; first += most_rows)
            step_rows<most_rows>(first);
        for (; most_rows > 2 && first + 2 <= d_count; first += 2)
            step_rows<2>(first);
        if (first < d_count)
            step_rows<1>(first);
    }

private:
    //! NEON keeps two vectors for each sum.
    static constexpr int most_rows = HWY_ARCH_X86 ? 4 : 2;

    HWY_INLINE void put(floats row, std::ptrdiff_t at) const
    {
        const hn::Rebind<std::int16_t, float_tag> words;
        store(row, d_rows + at);
        hn::Store(hn::DemoteTo(words, round_small(row)), words, d_to + at);
    }

    template <int Rows>
    HWY_INLINE void step_rows(int first) const
    {
        int column = 0;
        if constexpr (many_registers || Rows <= 2)
            for (; column + 4 * lanes <= d_stride; column += 4 * lanes)
                step_tile<Rows, 4>(first, column);
        for (; column + 2 * lanes <= d_stride; column += 2 * lanes)
            step_tile<Rows, 2>(first, column);
        if (column < d_stride)
            step_tile<Rows, 1>(first, column);
    }

    template <int Rows, int Columns>
    HWY_INLINE void step_tile(int first, int column) const
    {
        pair_sum sums[Rows][Columns];
        TASER_UNROLLED_FOR (int r = 0; r < Rows; ++r)
            TASER_UNROLLED_FOR (int c = 0; c < Columns; ++c)
                sums[r][c].clear();
        const std::int32_t* pairs = d_pairs + column;
        const std::int16_t* values = d_from + first * d_stride;
        for (int k = 0; k < d_pair_count; ++k, pairs += d_stride, values += 2) {
            ints entries[Columns];
            TASER_UNROLLED_FOR (int c = 0; c < Columns; ++c)
                entries[c] = in_register(hn::Load(di, pairs + c * lanes));
            TASER_UNROLLED_FOR (int r = 0; r < Rows; ++r) {
                std::int32_t both = 0;
                std::memcpy(&both, values + r * d_stride, sizeof both);
                TASER_UNROLLED_FOR (int c = 0; c < Columns; ++c)
                    sums[r][c].add(hn::Set(di, both), entries[c]);
            }
        }
        TASER_UNROLLED_FOR (int c = 0; c < Columns; ++c) {
            const int i = column + c * lanes;
            TASER_UNROLLED_FOR (int r = 0; r < Rows; ++r) {
                const std::ptrdiff_t at = (first + r) * d_stride + i;
                const floats before = load(d_rows + at);
                floats row = hn::MulAdd(before - load(d_previous + at), splat(d_momentum), before);
                row = hn::NegMulAdd(load(d_linear + at), load(d_linear_step.data() + i), row);
                row = hn::NegMulAdd(sums[r][c].total(), load(d_sum_step.data() + i), row);
                store(before, d_previous + at);
                put(clip(row, load(d_tops.data() + i)), at);
            }
        }
    }

    per_variable d_linear_step;
    per_variable d_sum_step;
    per_variable d_tops;
    const std::ptrdiff_t d_stride;
    const int d_pair_count;
    const int d_count;
    const float d_momentum;
    const std::int32_t* const d_pairs;
    const float* const d_linear;
    float* const d_rows;
    float* const d_previous;
    std::int16_t* d_from;
    std::int16_t* d_to;
};

void relax_batch(const channel_study& channel, const relaxation_pass& pass,
                 const stopping_limits& limits, batch_relaxation& batch)
{
    if (std::exchange(batch.generation, batch.shape.generation) != batch.shape.generation)
        quantise_gram(channel, batch);
    integer_steps relaxed(channel, pass, batch);
    for (int step = 0; step < pass.steps; ++step)
        relaxed.step();

    quadratic_form form = batch.shape;
    const int stride = form.stride;
    float* levels = batch.previous.data();
    for (int index = 0; index < batch.count; ++index)
        for (int i = 0; i < stride; i += lanes) {
            float* row = &batch.rows[index * stride + i];
            const floats value = load(row) * splat(static_cast<float>(form.levels) / row_range);
            const floats level =
                hn::IfThenElseZero(in_use(form, i), nearest_level(value, load(form.tops + i)));
            store(value, row);
            store(level, levels + index * stride + i);
            store_levels(level, batch.answers[index].levels + i);
        }
    for (int index = 0; index < batch.count; ++index, levels += stride) {
        form.linear = &batch.linear[index * stride];
        form.corner = batch.corners[index];
        per_variable gradient;
        evaluate_at(form, levels, gradient.data());
        const float noise = noise_from(form, cost_at(form, levels, gradient.data()));
        batch.needs_search[index] =
            !stands_out_at(form, levels, gradient.data(), batch.relaxed(index), limits, noise);
    }
}

void copy_row(const float* from, int stride, float* to)
{
    for (int i = 0; i < stride; i += lanes)
        store(load(from + i), to + i);
}

} // namespace gr::taser::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::taser::detail
{

HWY_EXPORT(relax_batch);
HWY_EXPORT(copy_row);

batch_relaxation::batch_relaxation(int variables)
{
    const std::size_t stride = round_up(variables, max_lanes);
    for (buffer<float>* values : {&linear, &rows, &previous})
        *values = buffer<float>(capacity * stride);
    for (buffer<std::int16_t>& values : rounded)
        values = buffer<std::int16_t>(capacity * stride);
    pairs = buffer<std::int32_t>(stride / 2 * stride);
}

void batch_relaxation::add(const quadratic_form& form, const answer& out)
{
    if (count == 0)
        shape = form;
    corners[count] = form.corner;
    answers[count] = out;
    HWY_DYNAMIC_DISPATCH(copy_row)(form.linear, form.stride, &linear[count++ * form.stride]);
}

void batch_relaxation::run(const channel_study& channel, const relaxation_pass& pass,
                           const stopping_limits& limits)
{
    HWY_DYNAMIC_DISPATCH(relax_batch)(channel, pass, limits, *this);
}

quadratic_form batch_relaxation::form_of(int index) const
{
    quadratic_form form = shape;
    form.linear = &linear[index * shape.stride];
    form.corner = corners[index];
    return form;
}

} // namespace gr::taser::detail
#endif
