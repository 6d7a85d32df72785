// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/taser/kernel.h>

#include "kernel/engine.h"
#include "kernel/support/checks.h"

#include <numeric>
#include <stdexcept>
#include <utility>

namespace gr::taser
{

class mimo_kernel::impl
{
public:
    impl(int antennas, int users, const settings& options,
         std::shared_ptr<detail::fixed_backend> backend)
        : d_antennas(antennas), d_users(users),
          d_engine(antennas, users, options, std::move(backend)), d_prepared(options.threads)
    {
        detail::require_size(antennas, users, "users", options.modulation);
    }

    detail::engine& engine() { return d_engine; }

    std::size_t detect(const sample* channels, std::size_t channel_count, const mimo_batch& batch)
    {
        check(channel_count, batch);
        const std::size_t* order = order_by_channel(channel_count, batch);
        std::fill(d_prepared.begin(), d_prepared.end(), last_channel{channel_count});
        const auto work = [&](detail::worker& mine, int thread, std::size_t first,
                              std::size_t end) {
            std::size_t erasures = 0;
            for (std::size_t place = first; place < end; ++place) {
                const std::size_t i = order ? order[place] : place;
                const std::size_t channel = batch.channel ? batch.channel[i] : i;
                if (std::exchange(d_prepared[thread].index, channel) != channel)
                    mine.channel().prepare(channels + channel * d_antennas * d_users);
                erasures += mine.add(batch.y + i * d_antennas, destination_of(batch, i)) ? 0 : 1;
            }
            mine.finish();
            return erasures;
        };
        return d_engine.run(batch.count, std::cref(work));
    }

private:
    //! On a cache line of its own, because its thread writes it for every vector.
    struct alignas(64) last_channel {
        std::size_t index;
    };

    void check(std::size_t channel_count, const mimo_batch& batch) const
    {
        const solver_kind solver = d_engine.options().solver;
        if (batch.llr && solver != solver_kind::lowrank)
            throw std::invalid_argument("solver '" + detail::name_of(solver) +
                                        "' has no soft output: use solver 'lowrank'");
        if (batch.count == 0)
            return;
        if (batch.llr && !batch.noise_var)
            throw std::invalid_argument("soft output needs the noise variance: set noise_var");
        const std::size_t highest =
            batch.channel ? *std::max_element(batch.channel, batch.channel + batch.count)
                          : batch.count - 1;
        if (highest >= channel_count)
            throw std::invalid_argument("a vector names channel " + std::to_string(highest) +
                                        ", but there are only " + std::to_string(channel_count) +
                                        ": give every vector's channel");
    }

    //! Brings the vectors of each channel together. Returns null if they already are.
    const std::size_t* order_by_channel(std::size_t channel_count, const mimo_batch& batch)
    {
        if (!batch.channel || std::is_sorted(batch.channel, batch.channel + batch.count))
            return nullptr;
        d_starts.assign(channel_count + 1, 0);
        for (std::size_t i = 0; i < batch.count; ++i)
            ++d_starts[batch.channel[i] + 1];
        std::partial_sum(d_starts.begin(), d_starts.end(), d_starts.begin());
        d_order.resize(batch.count);
        for (std::size_t i = 0; i < batch.count; ++i)
            d_order[d_starts[batch.channel[i]]++] = i;
        return d_order.data();
    }

    detail::destination destination_of(const mimo_batch& batch, std::size_t i) const
    {
        detail::destination out;
        if (batch.symbols)
            out.symbols = batch.symbols + i * d_users;
        if (batch.llr) {
            out.llr = batch.llr + i * d_users * bits_per_symbol(d_engine.options().modulation);
            out.noise_var = batch.noise_var[i];
        }
        return out;
    }

    std::size_t d_antennas;
    std::size_t d_users;
    detail::engine d_engine;
    std::vector<last_channel> d_prepared; //!< One for each thread.
    std::vector<std::size_t> d_starts;
    std::vector<std::size_t> d_order;
};

mimo_kernel::mimo_kernel(int antennas, int users, const settings& options,
                         std::shared_ptr<detail::fixed_backend> backend)
    : d_impl(std::make_unique<impl>(antennas, users, options, std::move(backend)))
{
}

mimo_kernel::~mimo_kernel() = default;

void mimo_kernel::tune(std::optional<int> iterations, std::optional<float> alpha)
{
    d_impl->engine().tune(iterations, alpha);
}

std::size_t mimo_kernel::detect(const sample* channels, std::size_t channel_count,
                                const mimo_batch& batch)
{
    return d_impl->detect(channels, channel_count, batch);
}

} // namespace gr::taser
