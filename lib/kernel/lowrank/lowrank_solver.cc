// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/lowrank/exhaustive.h"
#include "kernel/lowrank/soft_output.h"
#include "kernel/solver.h"

namespace gr::taser::detail
{
namespace
{

constexpr int default_effort = 2048;

class lowrank_solver final : public solver
{
public:
    explicit lowrank_solver(int variables) : d_search(variables), d_soft(variables) {}

    void add(const quadratic_form& form, const settings& options, const answer& out) override
    {
        if (is_enumerable(form)) {
            solve_exhaustively(form, out);
            return;
        }
        const int effort = options.iterations.value_or(default_effort);
        d_search.run(form, effort, options.alpha);
        *out.gave_up = d_search.gave_up();
        for (int i = 0; out.levels && i < form.variables; ++i)
            out.levels[i] = static_cast<std::int8_t>(d_search.best().levels[i]);
        if (out.llr)
            d_soft.write_llr(form, d_search, form.noise, out.llr);
    }

private:
    ml_search d_search;
    soft_output d_soft;
};

} // namespace

std::unique_ptr<solver> make_lowrank_solver(int variables)
{
    return std::make_unique<lowrank_solver>(variables);
}

} // namespace gr::taser::detail
