// SPDX-License-Identifier: GPL-3.0-or-later
#include "every_target.h"
#include "nr/receive/slot_receiver.h"

#include <random>

using namespace gr::taser;
using namespace gr::taser::nr;

namespace
{

sample gaussian(std::mt19937& random)
{
    std::normal_distribution<float> part(0, std::sqrt(0.5F));
    return {part(random), part(random)};
}

//! At rate 1/2 or a little less, with a double DMRS twice.
allocation grant_of(std::vector<int> ports, int first_block, int blocks, int bits)
{
    const int layers = static_cast<int>(ports.size());
    const int symbols = 120 * blocks * layers;
    const block_format block{symbols * bits / 16 - 3, 0.5, bits, layers, symbols, 0,
                             77U + ports[0]};
    return {first_block, blocks, 0, 14, std::move(ports), 1, 2, {2, 10}, 2, 1, 0, block};
}

//! Returns the most rounds, once every user has been decoded through two moving paths.
int rounds_for(const std::vector<allocation>& grants, extent antennas, extent blocks, float noise,
               float interference)
{
    std::mt19937 random(1);
    const extent width = blocks * block_subcarriers;
    std::vector<sample> grid(antennas * slot_symbols * width);
    for (sample& value : grid)
        value = noise * gaussian(random);
    const auto add = [&](const table& sent, float gain) {
        for (extent b = 0; b < antennas; ++b) {
            const sample early = gain * gaussian(random);
            const sample late = gain * gaussian(random);
            for (extent t = 0; t < slot_symbols; ++t)
                for (extent k = 0; k < width; ++k)
                    grid[(b * slot_symbols + t) * width + k] +=
                        (early + late * phasor(0.004 * double(t - 2 * k))) * sent.row(t)[k];
        }
    };
    std::vector<std::vector<std::uint8_t>> payloads;
    for (const allocation& grant : grants) {
        auto& payload = payloads.emplace_back(grant.block.payload_bytes);
        std::generate(payload.begin(), payload.end(), std::ref(random));
        std::vector<std::uint8_t> planes(extent{grant.block.symbols} * grant.block.bits_per_symbol);
        std::vector<sample> symbols(grant.block.symbols);
        block_encoder(grant.block).encode(payload.data(), planes.data());
        modulate_bits(grant.block, planes.data(), symbols.data());
        for (int index = 0; index < grant.block.layers; ++index) {
            table sent(slot_symbols, width);
            const rows own = sent[0].from(grant.first_block * block_subcarriers);
            write_dmrs(grant, index, 3, own);
            map_data(grant, index, symbols.data(), own);
            add(sent, std::sqrt(0.5F));
        }
    }
    table stranger(slot_symbols, width);
    std::generate_n(stranger.row(0), stranger.size(), [&] { return gaussian(random); });
    add(stranger, interference);

    slot_receiver receiver(antennas, blocks);
    receiver.set_grants(grants);
    receiver.receive(grid.data(), 3, std::vector<std::vector<soft_bit>>(grants.size()),
                     {8, true, {}});
    int rounds = 0;
    for (std::size_t i = 0; i < grants.size(); ++i) {
        const user_report report = receiver.report(receiver.users()[i]);
        EXPECT_EQ(report.status, block_status::decoded) << i;
        EXPECT_EQ(receiver.users()[i].payload(), payloads[i]) << i;
        rounds = std::max(rounds, report.rounds);
    }
    return rounds;
}

TEST(slot_receiver, decodes_odd_overlapping_grants_beside_an_interferer)
{
    const std::vector grants{grant_of({0}, 0, 17, 2), grant_of({1, 4}, 3, 3, 4),
                             grant_of({2}, 16, 1, 6), grant_of({1}, 7, 2, 8)};
    on_every_target([&] { EXPECT_EQ(rounds_for(grants, 7, 17, 0.05F, 2), 0); });
}

TEST(slot_receiver, takes_rounds_for_more_layers_than_antennas)
{
    const std::vector grants{grant_of({0, 1}, 0, 3, 2), grant_of({2}, 0, 3, 4),
                             grant_of({3, 5}, 0, 3, 2)};
    on_every_target([&] { EXPECT_GT(rounds_for(grants, 3, 3, 0.45F, 0), 0); });
}

TEST(soft_bits, follow_the_definitions_for_every_modulation)
{
    for (const int bits : {2, 4, 6, 8})
        on_every_target([&] {
            constexpr int count = 37;
            const block_format format{3, 0.5, bits, 1, count, 0, 0};
            const auto points = constellation_points(modulation_kind(bits / 2), label_kind::nr);
            std::mt19937 random(bits);
            std::vector<sample> estimates(count + soft_bit_slack);
            std::generate(estimates.begin(), estimates.end(), [&] { return gaussian(random); });
            const std::vector<sample> precisions(estimates.size(), {3, 3});
            std::vector<sample> means(estimates.size()), variances(means);
            std::vector<soft_bit> planes(count * bits + soft_bit_slack), zeros(planes);
            demap(format, estimates.data(), precisions.data(), planes.data());
            soft_modulate(format, {zeros.data(), 1}, {planes.data(), 1}, means.data(),
                          variances.data());
            for (int n = 0; n < count; ++n) {
                std::vector<float> odds(points.size(), 1);
                for (int bit = 0; bit < bits; ++bit) {
                    float least[2] = {1e9F, 1e9F};
                    const float one =
                        1 / (1 + std::exp(-float(planes[bit * count + n]) / soft_bits_per_nat));
                    for (std::size_t label = 0; label < points.size(); ++label) {
                        float& own = least[label >> bit & 1];
                        own = std::min(own, 3 * std::norm(estimates[n] - points[label]));
                        odds[label] *= label >> bit & 1 ? one : 1 - one;
                    }
                    EXPECT_NEAR(planes[bit * count + n], quantised(least[0] - least[1]), 1);
                }
                sample mean;
                float power = 0;
                for (std::size_t label = 0; label < points.size(); ++label) {
                    mean += odds[label] * points[label];
                    power += odds[label] * std::norm(points[label]);
                }
                EXPECT_LT(std::abs(means[n] - mean), 1e-3);
                EXPECT_NEAR(variances[n].real(), power - std::norm(mean), 1e-3);
            }
        });
}

} // namespace
