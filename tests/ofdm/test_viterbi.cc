// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/payload/codec.h"

#include <gtest/gtest.h>
#include <volk/volk.h>

#include <algorithm>
#include <random>
#include <utility>

namespace gr::taser::ofdm::test
{
namespace
{

int largest_metric = 0;

//! Branch costs of 6 bits and a rebase after every step, as in VOLK's plain kernel since 3.1.1.
void measure_metrics(unsigned char* /*scratch*/, unsigned char* metrics, unsigned char* soft,
                     unsigned char* /*decisions*/, unsigned steps, unsigned /*excess*/,
                     unsigned char* branches)
{
    for (; steps > 0; --steps, soft += 2) {
        int next[64];
        for (int state = 0; state < 64; ++state) {
            const int from = state / 2;
            const int cost = ((branches[from] ^ soft[0]) + (branches[from + 32] ^ soft[1]) + 1) / 8;
            const int own = state % 2 == 0 ? cost : 63 - cost;
            const int paths[] = {metrics[from] + own, metrics[from + 32] + 63 - own};
            largest_metric = std::max({largest_metric, paths[0], paths[1]});
            next[state] = std::min(paths[0], paths[1]);
        }
        const int least = *std::min_element(next, next + 64);
        std::transform(next, next + 64, metrics, [&](int metric) { return metric - least; });
    }
}

TEST(viterbi, no_path_metric_leaves_its_byte)
{
    const auto kernel = std::exchange(volk_8u_x4_conv_k7_r2_8u_u, measure_metrics);
    std::mt19937 random(1);
    payload_codec codec({20, 48, 1, code_rate::half, true, {}});
    std::vector<std::uint8_t> payload(codec.payload_bytes()), labels(codec.points());
    std::vector<float> llrs(codec.points());
    for (const unsigned wrong_in_100 : {0, 1, 10, 50})
        for (const unsigned most : {3, 80, 5000}) {
            std::generate(payload.begin(), payload.end(), random);
            codec.encode(payload.data(), labels.data());
            for (std::size_t i = 0; i < llrs.size(); ++i)
                llrs[i] = ((labels[i] != 0) == (random() % 100 < wrong_in_100) ? -1.0F : 1.0F) *
                          float(1 + random() % most);
            codec.decode(llrs.data(), 1, payload.data());
        }
    volk_8u_x4_conv_k7_r2_8u_u = kernel;
    EXPECT_GT(largest_metric, 200);
    EXPECT_LE(largest_metric, 255);
}

} // namespace
} // namespace gr::taser::ofdm::test
