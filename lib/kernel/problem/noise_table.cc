// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/problem/noise_table.h"

#include "kernel/problem/quadratic_form.h"

#include <random>

namespace gr::taser::detail
{

const float* noise_table()
{
    static const buffer<float> table = [] {
        // The standard fixes this engine's output, but not that of its distributions.
        std::mt19937 engine;
        buffer<float> values(max_real_dimensions);
        for (std::size_t i = 0; i < values.size(); ++i)
            values[i] = (static_cast<float>(engine() >> 16) - 32767.5F) / 32768;
        return values;
    }();
    return table.data();
}

} // namespace gr::taser::detail
