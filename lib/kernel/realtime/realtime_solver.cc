// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/realtime/ep_detector.h"

namespace gr::taser::detail
{
namespace
{

class realtime_solver final : public solver
{
public:
    realtime_solver(int variables, const tuning& tuned)
        : d_queue(variables), d_propagation(variables, tuned)
    {
    }

    void add(const quadratic_form& form, const settings& options, const answer& out) override
    {
        if (!d_queue.accepts(form))
            finish();
        d_rounds = d_propagation.method.rounds_for(options);
        d_queue.add(form, out);
    }

    void finish() override
    {
        d_propagation.run(d_queue, d_rounds, d_propagation.method.tuned.least_odds);
        d_queue.clear();
    }

private:
    form_queue d_queue;
    ep_detector d_propagation;
    int d_rounds = 0;
};

} // namespace

std::unique_ptr<solver> make_realtime_solver(int variables, const tuning& tuned)
{
    return std::make_unique<realtime_solver>(variables, tuned);
}

} // namespace gr::taser::detail
