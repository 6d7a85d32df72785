// SPDX-License-Identifier: GPL-3.0-or-later
// Holds the low-rank solver to plain enumeration, and to the sent symbols.
#include "support.h"

#include "kernel/lowrank/beam_search.h"
#include "kernel/lowrank/path_list.h"
#include "kernel/problem/channel.h"

#include <algorithm>

using namespace gr::taser;
using namespace gr::taser::detail;
using test::uplink;
using test::with;

namespace
{

TASER_ON_EACH_TARGET(lowrank);

struct shape {
    int antennas;
    int users;
    modulation_kind modulation;
    double snr_db;
};

// Those of up to 8 bits are enumerated by the solver too; the others go through the tree.
constexpr shape enumerable[] = {
    {4, 4, modulation_kind::qpsk, 6},   {2, 2, modulation_kind::qam16, 12},
    {2, 1, modulation_kind::qam64, 12}, {5, 5, modulation_kind::qpsk, 8},
    {5, 11, modulation_kind::bpsk, 12}, {3, 3, modulation_kind::qam16, 16},
    {2, 2, modulation_kind::qam64, 22}, {2, 1, modulation_kind::qam256, 20}};

//! The residual of every symbol vector, by the users' labels joined, the first user's lowest.
std::vector<double> all_residuals(const uplink& link, int vector, modulation_kind modulation)
{
    const std::vector<sample> points = constellation_points(modulation);
    const int bits = bits_per_symbol(modulation);
    std::vector<double> residuals(std::size_t{1} << (bits * link.users));
    std::vector<sample> symbols(link.users);
    for (std::size_t labels = 0; labels < residuals.size(); ++labels) {
        for (int user = 0; user < link.users; ++user)
            symbols[user] = points[(labels >> (bits * user)) % points.size()];
        residuals[labels] = link.residual(vector, symbols.data());
    }
    return residuals;
}

double chance_of_one(double llr)
{
    return 1 / (1 + std::exp(-llr));
}

TEST_P(lowrank, returns_the_ml_vector_and_its_bits_probabilities)
{
    for (const auto& [antennas, users, modulation, snr_db] : enumerable) {
        const uplink link(antennas, users, modulation, snr_db, 12);
        const std::vector<sample> symbols = link.detect(with(modulation));
        const std::vector<float> llr = link.detect_llr(with(modulation));
        const int bits = users * bits_per_symbol(modulation);
        for (int i = 0; i < link.count; ++i) {
            const std::vector<double> residuals = all_residuals(link, i, modulation);
            const double least = *std::min_element(residuals.begin(), residuals.end());
            EXPECT_NEAR(link.residual(i, &symbols[i * users]), least, 1e-4);
            std::vector<double> ones(bits);
            double total = 0;
            for (std::size_t labels = 0; labels < residuals.size(); ++labels) {
                const double weight = std::exp((least - residuals[labels]) / link.noise_var);
                total += weight;
                for (int bit = 0; bit < bits; ++bit)
                    ones[bit] += (labels >> bit) % 2 ? weight : 0;
            }
            for (int bit = 0; bit < bits; ++bit)
                EXPECT_NEAR(chance_of_one(llr[i * bits + bit]), ones[bit] / total,
                            bits <= 8 ? 1e-4 : 0.1);
        }
    }
}

TEST_P(lowrank, never_misses_on_large_systems)
{
    for (const auto& [antennas, users, modulation, snr_db] :
         {shape{32, 32, modulation_kind::qpsk, 10}, shape{24, 32, modulation_kind::qpsk, 15},
          shape{21, 19, modulation_kind::qam16, 20}, shape{50, 67, modulation_kind::bpsk, 9},
          shape{80, 75, modulation_kind::qpsk, 13}}) {
        const uplink link(antennas, users, modulation, snr_db, 1500 / users);
        const std::vector<sample> symbols = link.detect(with(modulation));
        for (int i = 0; i < link.count; ++i)
            EXPECT_LE(link.residual(i, &symbols[i * users]),
                      link.residual(i, &link.sent[i * users]) + 1e-3);
    }
}

TEST_P(lowrank, tree_costs_differ_as_the_residuals_do_whatever_the_loading)
{
    const uplink link(12, 19, modulation_kind::qam16, 10, 1);
    const alphabet symbols(modulation_kind::qam16);
    prepared_channel channel(link.antennas, link.users, symbols);
    channel.prepare(link.H.data());
    per_variable linear;
    const quadratic_form form = *channel.form_for(link.y.data(), linear);
    candidate centre{};
    per_variable loadings{};
    for (int i = 0; i < form.variables; ++i) {
        centre.levels[i] = static_cast<float>(level_value(i % 4, 4));
        loadings[i] = form.diagonal[i] * static_cast<float>(1 + i * 7 % 11) / 20;
    }
    evaluate(form, centre);
    search_tree tree(form.variables);
    ASSERT_TRUE(tree.build(form, centre, loadings, loadings));

    beam_search beam;
    beam.reserve(form.variables, 20);
    beam.run(tree, {20, 2 * tree.centre_cost, 0, 0, INFINITY});
    ASSERT_GT(beam.paths, 10);
    for (int path = 0; path < beam.paths; ++path) {
        candidate point;
        beam.trace(tree, path, point.levels);
        evaluate(form, point);
        EXPECT_NEAR(beam.costs[path] - tree.centre_cost,
                    cost_of(form, point) - cost_of(form, centre), 1e-4 * tree.centre_cost);
    }
}

TEST_P(lowrank, listed_paths_cost_what_their_points_do)
{
    for (const auto& [users, modulation] :
         {std::pair{37, modulation_kind::bpsk}, std::pair{19, modulation_kind::qpsk},
          std::pair{9, modulation_kind::qam16}, std::pair{9, modulation_kind::qam64},
          std::pair{5, modulation_kind::qam256}}) {
        const uplink link(12, users, modulation, 10, 1);
        prepared_channel channel(link.antennas, users, alphabet(modulation));
        channel.prepare(link.H.data());
        per_variable linear;
        quadratic_form form = *channel.form_for(link.y.data(), linear);
        form.noise = static_cast<float>(link.noise_var * channel.gain() * channel.gain());
        std::vector<float> sites(2 * form.stride);
        for (int i = 0; i < form.stride; ++i) {
            sites[i] = form.noise * static_cast<float>(1 + i % users % 3) / 9;
            sites[form.stride + i] = sites[i] * static_cast<float>(i % 5 - 2) / 2;
        }
        sorted_tree tree(form.variables);
        path_list list;
        list.reserve(form.variables, 40);
        for (const bool guided : {false, true}) {
            guided ? tree.build_guided(form, sites.data()) : tree.build(form);
            list.run(form, tree, 40, 10);
            ASSERT_GT(list.paths, 4);
            ASSERT_LE(list.paths, 40);
            candidate point;
            list.trace_best(form, tree, point.levels);
            evaluate(form, point);
            EXPECT_NEAR(list.best_cost, cost_of(form, point) / form.noise, 0.01) << users;
        }
    }
}

TEST_P(lowrank, a_channel_of_its_own_changes_no_result)
{
    // Large enough for the first batch, which takes 4, 2 or 1 vectors at a time.
    for (const int users : {7, 16, 32}) {
        uplink link(32, users, modulation_kind::qpsk, 8, 23);
        link.share_first_channel();
        for (const solver_kind solver : {solver_kind::lowrank, solver_kind::realtime}) {
            const settings options =
                with(modulation_kind::qpsk, solver, solver == solver_kind::lowrank ? 64 : 5);
            link.channel.assign(link.count, 0);
            const auto shared = std::pair{link.detect(options), link.detect_llr(options)};
            link.channel.clear();
            EXPECT_EQ(shared, std::pair(link.detect(options), link.detect_llr(options)));
        }
    }
}

TEST_P(lowrank, any_effort_gives_points_of_the_constellation)
{
    const uplink link(6, 20, modulation_kind::qpsk, 0, 3);
    for (const int effort : {1, 2, 17, 300})
        for (const sample symbol :
             link.detect(with(modulation_kind::qpsk, solver_kind::lowrank, effort)))
            EXPECT_NEAR(std::abs(symbol), 1, 1e-6);
}

} // namespace
