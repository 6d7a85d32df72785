// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/lowrank/propagation.h"
#include "kernel/solver.h"

namespace gr::taser::detail
{
namespace
{

class realtime_solver final : public solver
{
public:
    explicit realtime_solver(int variables) : d_propagation(variables) {}

    void add(const quadratic_form& form, const settings& /*options*/, const answer& out) override
    {
        d_propagation.run(form, form.noise, d_chances);
        for (int i = 0; out.levels && i < form.variables; ++i) {
            const float* mine = &d_chances[i * form.levels];
            const auto best = std::max_element(mine, mine + form.levels_of(i)) - mine;
            out.levels[i] = level_value(best, form.levels_of(i));
        }
        if (out.llr)
            write_llr(form, d_chances, out.llr);
    }

private:
    propagation d_propagation;
    level_chances d_chances;
};

} // namespace

std::unique_ptr<solver> make_realtime_solver(int variables)
{
    return std::make_unique<realtime_solver>(variables);
}

} // namespace gr::taser::detail
