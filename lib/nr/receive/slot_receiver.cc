// SPDX-License-Identifier: GPL-3.0-or-later
#include "nr/receive/slot_receiver.h"

#include "nr/receive/tuning.h"

namespace gr::taser::nr
{
namespace
{

constexpr symbol_set all_symbols{(1 << slot_symbols) - 1};

} // namespace

slot_receiver::slot_receiver(extent antennas, extent blocks)
    : d_grid(antennas, blocks * block_subcarriers), d_noise(antennas, d_grid.tiles()),
      d_estimator(antennas, d_grid.tiles()), d_linear(antennas), d_search(antennas)
{
}

void slot_receiver::set_grants(std::vector<allocation> grants)
{
    d_users.clear();
    d_layers.clear();
    d_grants = std::move(grants);
    for (extent owner = 0; owner < length_of(d_grants); ++owner)
        for (int index = 0; index < d_grants[owner].block.layers; ++index)
            d_layers.emplace_back(d_grants[owner], owner, index, d_grid.antennas());
    for (layer& one : d_layers)
        if (one.index == 0)
            d_users.emplace_back(one.grant, &one);
    d_dmrs_symbols = d_noise.plan(d_layers);
}

extent slot_receiver::receive(const sample* grid, int slot,
                              const std::vector<std::vector<soft_bit>>& earlier,
                              const slot_options& options)
{
    const extent broken = d_grid.read(grid);
    for (layer& one : d_layers)
        one.start(slot, d_dmrs_symbols);
    for (std::size_t i = 0; i < d_users.size(); ++i)
        d_users[i].start(earlier.at(i));
    learn_from_dmrs();
    detect_and_decode(0, false);
    for (int round = 1; round <= options.rounds && is_worth_a_round(); ++round) {
        if (options.check)
            options.check();
        learn_from_decoder();
        detect_and_decode(round, options.search);
    }
    return broken;
}

// One sweep is enough unless ports leak into each other by more than the noise, or that is
// coloured.
void slot_receiver::learn_from_dmrs()
{
    d_noise.start();
    d_grid.cancel(d_layers, d_dmrs_symbols);
    float before = 0;
    for (int sweep = 0; sweep < tuning::most_pilot_sweeps; ++sweep) {
        const float shown = d_estimator.sweep(d_grid, d_noise, d_layers, training::dmrs, sweep > 0);
        d_noise.fit(d_grid, d_layers);
        float level = 0;
        float weakest = 1;
        for (const layer& one : d_layers) {
            level += d_noise.mean_level(one) / float(d_layers.size());
            weakest = one.is_heard() ? std::min(weakest, one.figures.power) : weakest;
        }
        const float negligible = tuning::negligible_noise * weakest + tuning::least_noise;
        const float ratio = (level + negligible) / ((sweep == 0 ? shown : before) + negligible);
        if (std::max(ratio, 1 / ratio) < tuning::settled_noise_ratio &&
            (sweep > 0 || d_noise.is_white()))
            break;
        before = level;
    }
}

void slot_receiver::learn_from_decoder()
{
    for (user& one : d_users)
        one.set_symbols(tuning::teaching_weight, tuning::evidence_weight);
    d_grid.cancel(d_layers, all_symbols);
    d_estimator.sweep(d_grid, d_noise, d_layers, training::all_symbols, false);
    d_noise.fit(d_grid, d_layers);
    // A prior must not hold what the detector said of the same samples.
    for (user& one : d_users)
        one.set_symbols(tuning::prior_weight, 0);
    d_grid.cancel(d_layers, all_symbols);
}

void slot_receiver::detect_and_decode(int round, bool search)
{
    d_noise.forget_excess();
    if (d_noise.fit_excess(d_linear.run(d_grid, d_noise, d_layers)))
        d_noise.fit_excess(d_linear.run(d_grid, d_noise, d_layers));
    for (user& one : d_users)
        if (one.is_open())
            one.demap_estimates();
    if (search)
        d_search.run(d_grid, d_noise, d_layers, d_users);
    for (user& one : d_users)
        one.decode(round);
}

bool slot_receiver::is_worth_a_round()
{
    bool has_hope = false;
    float progress = 0;
    for (user& one : d_users) {
        progress = std::max(progress, one.take_progress());
        one.judge_hope(d_noise, d_grid.antennas());
        has_hope = has_hope || one.has_hope();
    }
    return has_hope && progress > tuning::least_progress;
}

user_report slot_receiver::report(const user& one) const
{
    float loudest = 0;
    const allocation& own = one.grant;
    for (const layer& other : d_layers)
        if (other.grant.first_block < own.first_block + own.blocks &&
            own.first_block < other.grant.first_block + other.grant.blocks)
            loudest = std::max(loudest, other.figures.power);
    return one.report(d_noise, loudest);
}

double slot_receiver::noise_variance() const
{
    double sum = 0;
    double subcarriers = 0;
    for (const layer& one : d_layers) {
        sum += d_noise.mean_power(one) * double(one.count);
        subcarriers += double(one.count);
    }
    return sum / subcarriers * d_grid.power();
}

} // namespace gr::taser::nr
