// SPDX-License-Identifier: GPL-3.0-or-later
// Holds the worker that has a vector in each lane to the one that takes a form at a time.
#include "support.h"

using namespace gr::taser;
using test::uplink;

namespace
{

TASER_ON_EACH_TARGET(lanes);

constexpr auto qpsk = modulation_kind::qpsk;
constexpr auto qam16 = modulation_kind::qam16;
constexpr auto qam64 = modulation_kind::qam64;
constexpr auto qam256 = modulation_kind::qam256;
//! The lanes leave channels of such a size to the other worker.
constexpr float extreme = 0x1p50F;

struct answers {
    std::vector<sample> symbols;
    std::vector<float> llr;
};

answers detect(uplink link, const settings& options, bool with_prior, float scale)
{
    for (auto* values : {&link.H, &link.y})
        for (sample& value : *values)
            value *= scale;
    link.noise_var *= scale * scale;
    answers found;
    found.llr.assign(link.sent.size() * llrs_per_user(options), NAN);
    std::vector<float> prior;
    for (std::size_t i = 0; i < found.llr.size(); ++i)
        prior.push_back(std::sin(static_cast<float>(i)));
    mimo_batch batch = link.batch(found.symbols);
    batch.llr = found.llr.data();
    batch.prior = with_prior ? prior.data() : nullptr;
    mimo_kernel(link.antennas, link.users, options).detect(link.H.data(), link.count, batch);
    return found;
}

//! Of the bits' probabilities, on average. All users send the first modulation.
double difference(solver_kind solver, int antennas, const std::vector<modulation_kind>& each)
{
    const int users = static_cast<int>(each.size());
    uplink link(antennas, users, each[0], 4 * bits_per_symbol(each[0]), 37);
    for (int antenna = 0; users > 2 && antenna < 5 * antennas; ++antenna) {
        link.y[antenna] -= link.H[antenna * users + 1] * link.sent[antenna / antennas * users + 1];
        link.H[antenna * users + 1] = 0;
    }
    settings options{qpsk, solver, {}, {}, 1, each, label_kind::nr};
    double worst = 0;
    for (const bool with_prior : {false, true}) {
        const answers found = detect(link, options, with_prior, 1);
        const answers wanted = detect(link, options, with_prior, extreme);
        double sum = 0;
        for (std::size_t i = 0; i < found.llr.size(); ++i) {
            sum += std::abs(std::tanh(found.llr[i] / 2) - std::tanh(wanted.llr[i] / 2)) / 2;
            EXPECT_EQ(found.llr[i] == 0, wanted.llr[i] == 0);
        }
        int unequal = 0;
        for (std::size_t i = 0; i < found.symbols.size(); ++i)
            unequal += found.symbols[i] == wanted.symbols[i] ? 0 : 1;
        EXPECT_LE(unequal, with_prior ? users : 0);
        EXPECT_TRUE(std::isfinite(sum));
        worst = std::max(worst, sum / static_cast<double>(found.llr.size()));
    }
    return worst;
}

TEST_P(lanes, propagate_as_the_forms_do)
{
    EXPECT_LT(difference(solver_kind::realtime, 1, {qam256}), 1e-4);
    EXPECT_LT(difference(solver_kind::realtime, 5, {qpsk, qam64, qam16}), 1e-4);
    EXPECT_LT(difference(solver_kind::realtime, 47, std::vector(7, qam16)), 1e-4);
    EXPECT_LT(difference(solver_kind::mmse, 33, std::vector(32, qpsk)), 1e-4);
}

TEST_P(lanes, are_exact_where_the_forms_are)
{
    EXPECT_LT(difference(solver_kind::lowrank, 1, {qpsk}), 1e-5);
    EXPECT_LT(difference(solver_kind::lowrank, 3, {qam256}), 1e-5);
    EXPECT_LT(difference(solver_kind::lowrank, 2, {qam64, qpsk}), 1e-5);
    EXPECT_LT(difference(solver_kind::lowrank, 2, {qpsk, qam16, qpsk}), 1e-5);
    EXPECT_LT(difference(solver_kind::lowrank, 3, std::vector(4, qpsk)), 1e-5);
}

TEST_P(lanes, list_nearly_what_the_forms_do)
{
    EXPECT_LT(difference(solver_kind::lowrank, 4, std::vector(2, qam256)), 0.005);
    EXPECT_LT(difference(solver_kind::lowrank, 7, std::vector(7, qpsk)), 0.005);
    EXPECT_LT(difference(solver_kind::lowrank, 9, std::vector(8, qam16)), 0.005);
    EXPECT_LT(difference(solver_kind::lowrank, 12, std::vector(7, qam64)), 0.005);
    EXPECT_LT(difference(solver_kind::lowrank, 12, std::vector(8, qam256)), 0.005);
}

} // namespace
