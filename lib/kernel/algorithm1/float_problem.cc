// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/algorithm1/float_problem.h"

#include "kernel/algorithm1/fixed_formats.h"
#include "kernel/problem/spectral_norm.h"

#include <cmath>

namespace gr::taser::detail
{
namespace
{

float step_size(const quadratic_form& form, float norm, std::optional<float> alpha)
{
    if (alpha)
        return *alpha / norm;
    // The gradient's Lipschitz constant is twice the norm: a longer step oscillates in tall
    // systems.
    constexpr float longest_stable = 1.0F / 3;
    const float step = 0.99F / norm;
    return form.task == task_kind::mimo ? std::min(step, longest_stable) : step;
}

std::int16_t to_word(float value, int fraction_bits)
{
    // Truncating a positive number rounds it down, and vectorises where floor() does not.
    constexpr float offset = -word_min;
    const float shifted = value * static_cast<float>(1 << fraction_bits) + (offset + 0.5F);
    const float clipped = std::min(std::max(shifted, 0.0F), offset + word_max);
    return static_cast<std::int16_t>(static_cast<int>(clipped) + word_min);
}

} // namespace

void precondition(const quadratic_form& form, std::optional<float> alpha, float_problem& problem)
{
    const int size = problem.variables;
    if (form.variables < size) {
        std::fill(problem.coupling.begin(), problem.coupling.end(), 0.0F);
        std::fill(problem.scale.begin(), problem.scale.end(), 0.0F);
        std::fill(problem.last_row.begin(), problem.last_row.end(), 0.0F);
    }
    per_variable inverse;
    write_inverse_scale(form, inverse);
    problem.last_scale = std::sqrt(std::abs(form.corner));
    const float inverse_last = problem.last_scale > 0 ? 1 / problem.last_scale : 0;

    for (int i = 0; i < form.variables; ++i) {
        problem.scale[i] = std::abs(form.diagonal[i]) * inverse[i];
        problem.last_row[i] = form.linear[i] * inverse[i] * inverse_last;
        // Mirrored, because rounding leaves T a hair from symmetric and the FPGA reads one half.
        for (int j = 0; j <= i; ++j)
            problem.coupling[i * size + j] = problem.coupling[j * size + i] =
                form.row(i)[j] * inverse[i] * inverse[j];
    }
    const float norm = spectral_norm(form, inverse, inverse_last, max_lanczos_steps, 1e-5F);
    problem.step = 2 * step_size(form, norm, alpha);
}

void quantise(const float_problem& problem, fixed_problem& integers)
{
    // V reaches up to three times D before it is normalised, and its format ends at 32.
    constexpr float largest_scale = 12;
    constexpr float largest_last_scale = 255;
    const float gain =
        largest_scale / *std::max_element(problem.scale.begin(), problem.scale.end());

    // Only D[n] times the last row matters, so what D[n] cannot hold moves into that row.
    const float last_scale = gain * problem.last_scale;
    const float excess = std::max(1.0F, last_scale / largest_last_scale);
    integers.last_scale = to_word(last_scale / excess, last_scale_fraction);
    for (int i = 0; i < problem.variables; ++i) {
        integers.scale[i] = std::max<std::int16_t>(to_word(gain * problem.scale[i], row_fraction),
                                                   problem.scale[i] > 0 ? 1 : 0);
        integers.last_row[i] = to_word(excess * problem.last_row[i], matrix_fraction);
    }
    std::transform(problem.coupling.begin(), problem.coupling.end(), integers.coupling.begin(),
                   [](float value) { return to_word(value, matrix_fraction); });
    integers.step =
        static_cast<std::uint16_t>(std::min(problem.step * (1 << step_fraction) + 0.5F, 65535.0F));
}

std::vector<float> solve_float_plain(const float_problem& problem, int iterations)
{
    const int last = problem.variables;
    const int size = last + 1;
    std::vector<float> factor(static_cast<std::size_t>(size) * size);
    for (int j = 0; j < last; ++j)
        factor[j * size + j] = problem.scale[j];
    factor.back() = problem.last_scale;

    for (int iteration = 0; iteration < iterations; ++iteration) {
        std::vector<float> next = factor;
        for (int j = 0; j < last; ++j) {
            float energy = 0;
            for (int i = j; i < size; ++i) {
                float& value = next[i * size + j];
                for (int k = 0; k <= i; ++k)
                    value -= problem.step * factor[i * size + k] *
                             (k == last ? problem.last_row[j] : problem.coupling[k * last + j]);
                energy += value * value;
            }
            for (int i = j; i < size; ++i)
                next[i * size + j] *= energy > 0 ? problem.scale[j] / std::sqrt(energy) : 0;
        }
        // Normalising the corner leaves its sign, which too long a step can flip.
        float corner = factor.back() * (1 - problem.step * problem.corner());
        for (int k = 0; k < last; ++k)
            corner -= problem.step * factor[last * size + k] * problem.last_row[k];
        next.back() = std::copysign(problem.last_scale, corner);
        factor = next;
    }
    return factor;
}

} // namespace gr::taser::detail
