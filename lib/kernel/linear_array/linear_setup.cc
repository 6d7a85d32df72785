// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/linear_array/linear_setup.h"

#include <cmath>
#include <numeric>

namespace gr::taser::detail
{
namespace
{

using namespace linear_format;

constexpr float largest_word = 32767;
//! Half of a key's range, less what rounding may add to a row. The linear term has the other half.
constexpr float largest_row_sum = (1 << (key_bits - 2)) - max_real_dimensions;
//! A field's rounding errors reach this: up to 4 from the linear term, and the rest from its row.
constexpr float least_safe_diagonal = 12;
//! The array subtracts three quarters of the old value, which goes with this factor.
constexpr float over_relaxation = 1.75F;
// Short tenures suit ill-conditioned channels. JED must cross from one phase of all its symbols to
// another, and short ones would let it fall back.
constexpr int mimo_tenure = 2;
constexpr int jed_tenure = 5;

std::int16_t to_word(float value)
{
    const float clipped = std::min(std::max(value, -largest_word), largest_word);
    return static_cast<std::int16_t>(clipped + std::copysign(0.5F, clipped));
}

std::int16_t diagonal_word(int tenure, float gain)
{
    constexpr int largest_mantissa = (1 << diagonal::mantissa_bits) - 1;
    int exponent = 0;
    for (; gain > largest_mantissa && exponent < diagonal::largest_exponent; ++exponent)
        gain /= 2;
    return diagonal::word(std::min(tenure, diagonal::longest_tenure), exponent,
                          static_cast<int>(std::min<float>(gain + 0.5F, largest_mantissa)));
}

//! Writes each row's sum of magnitudes beside the diagonal, and returns the largest such entry.
float measure_couplings(const quadratic_form& form, per_variable& sums)
{
    per_variable peaks{};
    std::fill_n(sums.data(), form.variables, 0.0F);
    // By columns, which vectorises; the matrix is symmetric.
    for (int i = 0; i < form.variables; ++i) {
        const float* row = form.row(i);
        for (int j = 0; j < form.variables; ++j) {
            const float magnitude = std::abs(row[j]) * static_cast<float>(j != i);
            sums[j] += magnitude;
            peaks[j] = std::max(peaks[j], magnitude);
        }
    }
    return *std::max_element(peaks.data(), peaks.data() + form.variables);
}

} // namespace

channel_scaling quantise_channel(const quadratic_form& form, float alpha, linear_channel& channel)
{
    const int size = form.variables;
    per_variable sums;
    const float peak = measure_couplings(form, sums);

    // A diagonal that outweighs the rest of its row settles that variable however large it is.
    // Counting only so much of it leaves more bits for the weak users.
    float widest = 0;
    float weakest = std::abs(form.diagonal[0]);
    float strongest = 0;
    for (int i = 0; i < size; ++i) {
        strongest = std::max(strongest, std::abs(form.diagonal[i]));
        widest = std::max(widest, sums[i] + std::min(std::abs(form.diagonal[i]), sums[i]));
        weakest = std::min(weakest, std::abs(form.diagonal[i]));
    }
    const float scale =
        1 / std::max(std::max(widest, weakest) / largest_row_sum, peak / largest_word);

    channel.variables = size;
    channel.paired = form.axes == 2;
    const int rows = size / form.axes;
    channel.triangle.resize(static_cast<std::size_t>(form.axes) * rows * (rows + 1) / 2);
    std::int16_t* word = channel.triangle.data();
    for (int i = 0; i < rows; ++i) {
        const float* row = form.row(i);
        if (channel.paired) {
            for (int j = 0; j < i; ++j) {
                *word++ = to_word(scale * row[j]);
                *word++ = to_word(scale * row[rows + j]);
            }
        } else {
            word = std::transform(row, row + i, word,
                                  [scale](float entry) { return to_word(scale * entry); });
        }
        const float power = std::abs(form.diagonal[i]);
        const float counted = std::min(scale * power, largest_row_sum - scale * sums[i]);
        // A weak user is cheap to flip, and would take all the moves if it rested no longer.
        const int tenure =
            form.task == task_kind::mimo ? mimo_tenure + std::ilogb(strongest / power) : jed_tenure;
        *word++ = diagonal_word(tenure, alpha * over_relaxation * (one << gain_fraction) /
                                            std::max(counted, 1.0F));
        if (channel.paired)
            *word++ = 0;
    }
    return {scale, scale * weakest < least_safe_diagonal};
}

void quantise_terms(const quadratic_form& form, float scale, std::int16_t* terms)
{
    const float factor = scale / term_weight;
    const int half = form.variables / 2;
    if (form.axes == 2) {
        for (int j = 0; j < half; ++j) {
            *terms++ = to_word(factor * form.linear[j]);
            *terms++ = to_word(factor * form.linear[half + j]);
        }
    } else {
        std::transform(form.linear, form.linear + form.variables, terms,
                       [factor](float term) { return to_word(factor * term); });
    }
}

void write_levels(const linear_channel& channel, const std::int16_t* terms,
                  const std::int8_t* signs, std::int8_t* levels)
{
    const int size = channel.variables;
    const int upright = std::inner_product(terms, terms + size, signs, 0);
    if (!channel.paired) {
        std::transform(signs, signs + size, levels, [upright](std::int8_t sign) {
            return static_cast<std::int8_t>(upright > 0 ? -sign : sign);
        });
        return;
    }
    int turned = 0;
    for (int j = 0; j < size; j += 2)
        turned += terms[j + 1] * signs[j] - terms[j] * signs[j + 1];
    const bool turns = std::abs(turned) > std::abs(upright);
    const int direction = (turns ? turned : upright) > 0 ? -1 : 1;
    for (int j = 0; j < size; j += 2) {
        levels[j / 2] = static_cast<std::int8_t>(direction * (turns ? -signs[j + 1] : signs[j]));
        levels[(size + j) / 2] = static_cast<std::int8_t>(direction * signs[turns ? j : j + 1]);
    }
}

} // namespace gr::taser::detail
