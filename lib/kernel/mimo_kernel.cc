// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/taser/kernel.h>

#include "kernel/engine.h"
#include "kernel/problem/cholesky_whitener.h"
#include "kernel/problem/equalizer.h"
#include "kernel/support/interrupt.h"
#include "kernel/zero_forcing_check.h"

#include <numeric>
#include <stdexcept>
#include <utility>

namespace gr::taser
{
namespace
{

constexpr std::size_t none = SIZE_MAX;

//! What one thread keeps beside its worker, on cache lines of its own.
struct alignas(64) thread_state {
    std::size_t channel = none; //!< The one that is prepared, as is the covariance.
    std::size_t covariance = none;
    std::size_t given_up = 0;
    std::vector<detail::solver_flags> flags; //!< For each vector of a chunk.
    std::optional<detail::zero_forcing_check> check;
    std::optional<detail::cholesky_whitener> whitener;
    std::optional<detail::equalizer> equalizer;
    std::vector<sample> turned; //!< The channel as real BPSK symbols see it.
};

template <class T>
T* offset(T* values, std::size_t count)
{
    return values ? values + count : nullptr;
}

} // namespace

class mimo_kernel::impl
{
public:
    impl(int antennas, int users, const settings& options,
         std::shared_ptr<detail::fixed_backend> backend)
        : d_antennas(antennas), d_users(users),
          d_engine({task_kind::mimo, antennas, users}, options, std::move(backend)),
          d_llrs(d_users * llrs_per_user(options)), d_threads(options.threads)
    {
        const std::vector<detail::alphabet> each = detail::alphabets_of(options, users);
        for (std::size_t user = 0; user < d_users; ++user)
            if (options.labels == label_kind::nr && each[user].axes == 1)
                d_turned_users.push_back(user);
    }

    detail::engine& engine() { return d_engine; }

    std::size_t detect(const sample* channels, std::size_t channel_count, const mimo_batch& batch)
    {
        check(channel_count, batch);
        const std::size_t* order = order_by_channel(channel_count, batch);
        for (thread_state& state : d_threads) {
            state.channel = state.covariance = none;
            state.given_up = 0;
        }
        const auto work = [&](detail::worker& mine, int thread, std::size_t first,
                              std::size_t end) {
            thread_state& state = d_threads[thread];
            std::size_t erasures = 0;
            if (!state.check && batch.symbols && d_engine.options().solver == solver_kind::lowrank)
                state.check.emplace(d_antennas, d_users, d_engine.options());
            state.flags.assign(d_engine.capacity(), {});
            for (std::size_t place = first; place < end; ++place) {
                const std::size_t i = order ? order[place] : place;
                const std::size_t channel = batch.channel ? batch.channel[i] : i;
                if (std::exchange(state.channel, channel) != channel)
                    prepare(mine, state, channel_of(state, channels, channel, batch), batch);
                erasures += add(mine, state, batch, i, state.flags[place - first]) ? 0 : 1;
            }
            mine.finish();
            for (std::size_t place = first, checked = none; place < end; ++place) {
                const std::size_t i = order ? order[place] : place;
                detail::solver_flags& flags = state.flags[place - first];
                if (flags.may_hide_exact_fit && fits_exactly(state, channels, batch, i, checked))
                    flags.gave_up = false;
                turn(offset(batch.symbols, i * d_users), 1);
                turn(offset(batch.equalized, i * d_users), 1);
                state.given_up += flags.gave_up ? 1 : 0;
                if (batch.gave_up)
                    batch.gave_up[i] = flags.gave_up;
            }
            return erasures;
        };
        return d_engine.run(batch.count, std::cref(work));
    }

    std::size_t given_up() const
    {
        std::size_t count = 0;
        for (const thread_state& state : d_threads)
            count += state.given_up;
        return count;
    }

private:
    void check(std::size_t channel_count, const mimo_batch& batch) const
    {
        const bool has_noise = batch.noise_var || batch.noise_cov || batch.count == 0;
        detection_job work;
        work.soft_output = batch.llr || batch.prior;
        work.noise_known = has_noise;
        validate(d_engine.options(), work);
        if (batch.equalized && !has_noise)
            throw std::invalid_argument("equalising needs the noise variance: set noise_var");
        if (batch.count == 0)
            return;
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

    //! Turns the entries of 3GPP's BPSK users, in \p rows of one entry for each user.
    void turn(sample* values, std::size_t rows) const
    {
        for (const std::size_t user : d_turned_users)
            for (std::size_t row = 0; values && row < rows; ++row)
                values[row * d_users + user] *= detail::nr_bpsk_turn;
    }

    //! Under white noise, as is the next.
    const sample* channel_of(thread_state& state, const sample* channels, std::size_t channel,
                             const mimo_batch& batch) const
    {
        const sample* matrix = channels + channel * d_antennas * d_users;
        if (!d_turned_users.empty()) {
            state.turned.assign(matrix, matrix + d_antennas * d_users);
            turn(state.turned.data(), d_antennas);
            matrix = state.turned.data();
        }
        if (!batch.noise_cov)
            return matrix;
        if (!state.whitener)
            state.whitener.emplace(d_antennas, d_users);
        const std::size_t index = batch.noise_cov_index ? batch.noise_cov_index[channel] : channel;
        if (std::exchange(state.covariance, index) != index)
            state.whitener->prepare(batch.noise_cov + index * d_antennas * d_antennas);
        return state.whitener->channel(matrix);
    }

    const sample* received(thread_state& state, const mimo_batch& batch, std::size_t i) const
    {
        const sample* y = batch.y + i * d_antennas;
        return batch.noise_cov ? state.whitener->received(y) : y;
    }

    void prepare(detail::worker& mine, thread_state& state, const sample* matrix,
                 const mimo_batch& batch) const
    {
        mine.next_channel().prepare(matrix);
        if (batch.equalized) {
            if (!state.equalizer)
                state.equalizer.emplace(d_antennas, d_users);
            state.equalizer->set_channel(matrix);
        }
    }

    bool add(detail::worker& mine, thread_state& state, const mimo_batch& batch, std::size_t i,
             detail::solver_flags& flags) const
    {
        detail::request asked;
        asked.symbols = offset(batch.symbols, i * d_users);
        asked.llr = offset(batch.llr, i * d_llrs);
        asked.prior = offset(batch.prior, i * d_llrs);
        asked.flags = &flags;
        const sample* y = received(state, batch, i);
        if (batch.llr || batch.prior || batch.equalized || d_needs_noise)
            asked.noise_var = (batch.noise_var ? batch.noise_var[i] : 1) *
                              (batch.noise_cov ? state.whitener->noise_var() : 1);

        const bool usable = mine.add(y, asked);
        if (batch.equalized && usable)
            state.equalizer->equalize(y, asked.noise_var, batch.equalized + i * d_users);
        else if (batch.equalized)
            std::fill_n(batch.equalized + i * d_users, d_users, sample{});
        return usable;
    }

    //! \p checked is the channel that the check is set to.
    bool fits_exactly(thread_state& state, const sample* channels, const mimo_batch& batch,
                      std::size_t i, std::size_t& checked) const
    {
        detail::check_interrupt();
        const std::size_t channel = batch.channel ? batch.channel[i] : i;
        if (std::exchange(checked, channel) != channel) {
            state.check->set_channel(channel_of(state, channels, channel, batch));
            state.channel = none; // The whitener has moved on.
        }
        return state.check->improve(received(state, batch, i), batch.symbols + i * d_users);
    }

    std::size_t d_antennas;
    std::size_t d_users;
    detail::engine d_engine;
    std::size_t d_llrs; //!< Of one vector.
    bool d_needs_noise = traits_of(d_engine.options().solver).needs_noise;
    std::vector<thread_state> d_threads;
    std::vector<std::size_t> d_turned_users;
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

void mimo_kernel::set_interrupt_check(interrupt_check check)
{
    d_impl->engine().set_interrupt_check(std::move(check));
}

std::size_t mimo_kernel::detect(const sample* channels, std::size_t channel_count,
                                const mimo_batch& batch)
{
    return d_impl->detect(channels, channel_count, batch);
}

std::size_t mimo_kernel::given_up() const
{
    return d_impl->given_up();
}

void validate_noise_cov(const sample* covariance, int antennas)
{
    validate({}, {task_kind::mimo, antennas});
    detail::cholesky_whitener(antennas, 1).prepare(covariance);
}

} // namespace gr::taser
