// SPDX-License-Identifier: GPL-3.0-or-later
#include "every_target.h"
#include "nr/stream/fft.h"

using namespace gr::taser;

TEST(nr_fft, two_impulses_give_their_two_ramps_on_every_target)
{
    on_every_target([] {
        for (const int size : {128, 256, 384, 1024, 128 * 35}) {
            std::vector<sample> x(size);
            std::vector<sample> spare(size);
            const int late = size - 37;
            x[3] = 1;
            x[late] = {0, 2};
            const sample* bins = nr::fft(size).transform(x.data(), spare.data());
            float worst = 0;
            for (int k = 0; k < size; ++k) {
                const sample exact = dsp::phasor(-3.0 * k / size) +
                                     sample(0, 2) * dsp::phasor(-1.0 * late * k / size);
                worst = std::max(worst, std::abs(bins[k] - exact));
            }
            EXPECT_LT(worst, 1e-5) << size;
        }
    });
}
