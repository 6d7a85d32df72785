// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/linear_array/linear_problem.h"

#include <algorithm>
#include <optional>

namespace gr::taser::detail
{
namespace
{

using namespace linear_format;

class plain_model
{
public:
    plain_model(const linear_channel& channel, const std::int16_t* terms)
        : d_size(channel.variables), d_coupling(d_size * d_size), d_diagonal(d_size),
          d_values(d_size), d_fields(d_size)
    {
        channel.each_entry([&](int row, int column, std::int16_t value) {
            if (row == column)
                d_diagonal[row] = diagonal(value);
            else
                d_coupling[row * d_size + column] = d_coupling[column * d_size + row] = value;
        });
        for (std::size_t j = 0; j < d_size; ++j)
            d_fields[j] = terms[j] * term_weight * one;
    }

    void relax()
    {
        for (std::size_t k = 0; k < d_size; ++k)
            set(k, relaxed(d_values[k], d_fields[k], d_diagonal[k].gain));
    }

    void round()
    {
        for (std::size_t k = 0; k < d_size; ++k)
            set(k, d_fields[k] < 0 ? one : -one);
    }

    std::vector<int> search(int moves)
    {
        std::vector<int> best = d_values;
        std::vector<int> barred_for(d_size);
        std::int32_t excess = 0;
        for (int left = moves; left > 0; --left) {
            const std::int32_t record = ~std::min(excess, (1 << (key_bits - 1)) - 1);
            std::optional<std::size_t> chosen;
            for (std::size_t j = 0; j < d_size; ++j) {
                if ((barred_for[j] == 0 || key(j) < record) && (!chosen || key(j) < key(*chosen)))
                    chosen = j;
                barred_for[j] = std::max(barred_for[j] - 1, 0);
            }
            if (!chosen)
                continue;
            const std::size_t k = *chosen;
            excess = wrapped(excess + key(k) + (d_values[k] > 0 ? 1 : 0), excess_bits);
            set(k, -d_values[k]);
            barred_for[k] = tenure(d_diagonal[k].tenure, left);
            if (excess < 0) {
                excess = 0;
                best = d_values;
            }
        }
        return best;
    }

private:
    void set(std::size_t k, int value)
    {
        for (std::size_t j = 0; j < d_size; ++j)
            d_fields[j] = wrapped(d_fields[j] + (value - d_values[k]) * d_coupling[k * d_size + j],
                                  field_bits);
        d_values[k] = value;
    }

    //! A quarter of what flipping variable j adds to the form, less 1 if it is positive.
    std::int32_t key(std::size_t j) const
    {
        const std::int32_t field = d_fields[j] >> value_fraction;
        return d_values[j] < 0 ? field : ~field;
    }

    std::size_t d_size;
    std::vector<int> d_coupling;
    std::vector<diagonal> d_diagonal;
    std::vector<int> d_values;
    std::vector<std::int32_t> d_fields;
};

} // namespace

std::vector<std::int8_t> solve_linear_plain(const linear_channel& channel,
                                            const std::int16_t* terms, int iterations)
{
    plain_model model(channel, terms);
    for (int sweep = 0; sweep < sweeps(iterations, channel.variables); ++sweep)
        model.relax();
    model.round();
    std::vector<std::int8_t> signs;
    for (const int value : model.search(iterations * steps_per_iteration))
        signs.push_back(value < 0 ? -1 : 1);
    return signs;
}

} // namespace gr::taser::detail
