// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/algorithm1/fixed_problem.h"

#include "kernel/algorithm1/fixed_formats.h"

#include <cmath>

namespace gr::taser::detail
{
namespace
{

int column_factor(std::uint32_t energy, int scale)
{
    int half_shift = 0;
    for (; half_shift < 15 && energy < (1U << 30); ++half_shift)
        energy <<= 2;
    const int entry = inverse_sqrt_entry(static_cast<int>(energy >> (32 - table_index_bits)));
    return std::min(unsigned_word_max, (scale * entry) >> (factor_shift - half_shift));
}

} // namespace

int inverse_sqrt_entry(int index)
{
    const double mantissa = (index + 0.5) / (1 << table_index_bits);
    const double entry = std::floor((1 << table_fraction) / std::sqrt(mantissa) + 0.5);
    return std::min(unsigned_word_max, static_cast<int>(entry));
}

std::vector<std::int16_t> solve_fixed_plain(const fixed_problem& problem, int iterations)
{
    const int last = problem.variables;
    const int size = last + 1;
    std::vector<std::int16_t> factor(static_cast<std::size_t>(size) * size);
    for (int j = 0; j < last; ++j)
        factor[j * size + j] = problem.scale[j];
    factor.back() = problem.last_scale;

    for (int iteration = 0; iteration < iterations; ++iteration) {
        std::vector<std::int16_t> next = factor;
        for (int j = 0; j < last; ++j) {
            std::uint32_t energy = 0;
            for (int i = j; i < size; ++i) {
                std::uint32_t sum = factor[i * size + j] * (1 << matrix_fraction);
                for (int k = 0; k <= i && k < last; ++k)
                    sum -= factor[i * size + k] *
                           times_step(problem.coupling[k * last + j], problem.step);
                if (i == last)
                    sum -= last_scale_term(problem.last_scale,
                                           times_step(problem.last_row[j], problem.step));
                const std::int16_t value = round_to_word(sum, matrix_fraction);
                next[i * size + j] = value;
                energy += (value * value) << (i == last ? last_square_shift : 0);
            }
            const int scaling = column_factor(energy, problem.scale[j]);
            for (int i = j; i < size; ++i)
                next[i * size + j] = round_to_word(next[i * size + j] * scaling, factor_fraction);
        }
        factor = next;
    }
    return factor;
}

} // namespace gr::taser::detail
