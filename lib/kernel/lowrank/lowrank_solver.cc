// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/lowrank/batch_relaxation.h"
#include "kernel/lowrank/exhaustive.h"
#include "kernel/lowrank/ml_search.h"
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
    lowrank_solver(int variables, const tuning& tuned)
        : d_tuned(tuned), d_variables(variables), d_batch(variables), d_search(variables, tuned)
    {
    }

    void add(const quadratic_form& form, const settings& options, const answer& out) override
    {
        if (is_enumerable(form)) {
            solve_exhaustively(form, out);
            return;
        }
        d_effort = options.iterations.value_or(default_effort);
        d_alpha = options.alpha;
        // The search for the ML point knows no priors.
        const bool searches = out.levels && !form.prior;
        if (searches)
            search(form, out);
        if (out.llr) {
            if (!d_soft)
                d_soft.emplace(d_variables, d_tuned);
            d_soft->add(form, d_effort, searches ? answer{nullptr, out.llr, nullptr} : out);
        }
    }

    void release_gram() override
    {
        if (d_batch.count == 0)
            return;
        const relaxation_pass& pass = d_search.prepare(d_batch.shape, d_channel, d_effort, d_alpha);
        d_batch.run(d_channel, pass, d_search.limits());
        for (int index = 0; index < d_batch.count; ++index)
            if (d_batch.needs_search[index])
                d_search.run(d_batch.form_of(index), d_channel, d_batch.relaxed(index),
                             d_batch.answers[index]);
        d_batch.count = 0;
    }

    void finish() override
    {
        release_gram();
        if (d_soft)
            d_soft->finish();
    }

private:
    void search(const quadratic_form& form, const answer& out)
    {
        d_channel.update(form);
        if (d_channel.richly_scattered) {
            d_batch.add(form, out);
            if (d_batch.count == batch_relaxation::capacity)
                release_gram();
        } else {
            d_search.prepare(form, d_channel, d_effort, d_alpha);
            d_search.run(form, d_channel, nullptr, out);
        }
    }

    const tuning& d_tuned;
    int d_variables;
    int d_effort = 0;
    std::optional<float> d_alpha;
    channel_study d_channel;
    batch_relaxation d_batch;
    ml_search d_search;
    std::optional<soft_output> d_soft;
};

} // namespace

std::unique_ptr<solver> make_lowrank_solver(int variables, const tuning& tuned)
{
    return std::make_unique<lowrank_solver>(variables, tuned);
}

} // namespace gr::taser::detail
