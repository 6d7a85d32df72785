// SPDX-License-Identifier: GPL-3.0-or-later
// Times the kernel on one vector at a time, where Python's overhead would hide it.
#include "job.h"

#include <gnuradio/taser/kernel.h>

using namespace gr::taser;

extern "C" void taser_calls(const job* work, int solver)
{
    settings options;
    options.solver = static_cast<solver_kind>(solver);
    options.modulation = static_cast<modulation_kind>(work->bits_per_symbol / 2);
    mimo_kernel kernel(work->antennas, work->users, options);
    time_each_channel(*work, [&](const sample* H, const sample* y, sample* symbols) {
        mimo_batch batch;
        batch.count = 1;
        batch.y = y;
        batch.noise_var = &work->noise_var;
        batch.symbols = symbols;
        kernel.detect(H, 1, batch);
    });
}
