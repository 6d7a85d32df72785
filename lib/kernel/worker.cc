// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/worker.h"

#include "kernel/problem/likelihood.h"

#include <cmath>
#include <utility>

namespace gr::taser::detail
{
namespace
{

std::unique_ptr<solver> make_solver(solver_kind kind, int variables,
                                    std::shared_ptr<fixed_backend> backend)
{
    switch (kind) {
    case solver_kind::lowrank:
        return make_lowrank_solver(variables);
    case solver_kind::realtime:
        return make_realtime_solver(variables);
    case solver_kind::triangular:
        return make_triangular_solver(variables);
    case solver_kind::fixed_lowrank:
        return make_linear_array_solver(variables, std::move(backend));
    default:
        return backend ? make_backend_solver(variables, std::move(backend))
                       : make_fixed_solver(variables);
    }
}

} // namespace

worker::worker(int antennas, int users, const settings& options, std::size_t capacity,
               std::shared_ptr<fixed_backend> backend)
    : d_options(options), d_alphabets(alphabets_of(options, users)),
      d_mixed(has_mixed_modulations(options)), d_llrs_per_user(llrs_per_user(options)),
      d_channel(antennas, d_alphabets),
      d_solver(make_solver(options.solver, d_channel.most_variables(), std::move(backend))),
      d_stride(round_up(d_channel.most_variables(), max_lanes)),
      d_prior(max_bits_per_axis * d_stride), d_levels(capacity * d_stride),
      d_llr(capacity * d_prior.size())
{
    d_waiting.reserve(capacity);
}

//! Calls visit(variable, user, axis) in the order of the form's variables.
template <class Visit>
void worker::for_each_variable(const user_set& absent, const Visit& visit) const
{
    const int users = static_cast<int>(d_alphabets.size());
    int variable = 0;
    for (int axis = 0; axis < 2; ++axis)
        for (int user = 0; user < users; ++user)
            if (axis < d_alphabets[user].axes && !absent[user])
                visit(variable++, user, axis);
}

//! Returns false if a prior is NaN. An infinite one is a known bit.
bool worker::read_prior(const float* prior, int stride)
{
    bool usable = true;
    d_prior.fill(0);
    for_each_variable(d_channel.absent(), [&](int variable, int user, int axis) {
        const int bits = d_alphabets[user].bits_per_axis;
        for (int bit = 0; bit < bits; ++bit) {
            const float value = prior[user * d_llrs_per_user + axis * bits + bit];
            usable = usable && !std::isnan(value);
            d_prior[bit * stride + variable] = std::clamp(value, -max_llr, max_llr);
        }
    });
    return usable;
}

bool worker::add(const sample* y, const request& asked)
{
    per_variable linear;
    std::optional<quadratic_form> form = d_channel.form_for(y, linear);
    const bool erased = !form || !std::isfinite(asked.noise_var) || asked.noise_var < 0 ||
                        (asked.prior && !read_prior(asked.prior, form->stride));
    if (erased || form->variables == 0 || (!asked.symbols && !asked.llr)) {
        write_zeros(asked);
        return !erased;
    }

    // The bounds keep LLRs finite at zero noise, and far from overflow at any.
    const double noise = asked.noise_var * d_channel.gain() * d_channel.gain();
    form->noise = static_cast<float>(std::clamp(noise, 1e-18, 1e18));
    form->prior = asked.prior ? d_prior.data() : nullptr;
    const std::size_t place = d_waiting.size();
    d_waiting.push_back({asked, d_channel.absent(), form->stride, false});
    answer out;
    out.levels = asked.symbols ? &d_levels[place * d_stride] : nullptr;
    out.llr = asked.llr ? &d_llr[place * d_prior.size()] : nullptr;
    out.gave_up = &d_waiting.back().gave_up;
    d_solver->add(*form, d_options, out);
    return true;
}

void worker::write_zeros(const request& asked) const
{
    if (asked.symbols)
        std::fill_n(asked.symbols, d_alphabets.size(), sample{});
    if (asked.llr)
        std::fill_n(asked.llr, d_alphabets.size() * d_llrs_per_user, 0.0F);
    if (asked.gave_up)
        *asked.gave_up = false;
}

void worker::write_symbols(const user_set& absent, const std::int8_t* levels, sample* symbols) const
{
    const std::size_t users = d_alphabets.size();
    auto* parts = reinterpret_cast<float*>(symbols);
    if (!d_mixed && d_alphabets[0].axes == 2 && absent.none()) {
        const float amplitude = d_alphabets[0].amplitude;
        for (std::size_t user = 0; user < users; ++user) {
            parts[2 * user] = amplitude * levels[user];
            parts[2 * user + 1] = amplitude * levels[users + user];
        }
        return;
    }
    std::fill_n(symbols, users, sample{});
    for_each_variable(absent, [&](int variable, int user, int axis) {
        parts[2 * user + axis] = d_alphabets[user].amplitude * levels[variable];
    });
}

void worker::write_llr(const waiting_vector& vector, const float* planes) const
{
    const std::size_t users = d_alphabets.size();
    float* llr = vector.asked.llr;
    if (!d_mixed && d_alphabets[0].axes == 2 && vector.absent.none()) {
        with_levels(d_alphabets[0].levels, [&](auto levels) {
            constexpr int bits = bits_for(levels);
            for (std::size_t user = 0; user < users; ++user)
                for (int bit = 0; bit < 2 * bits; ++bit)
                    *llr++ = planes[bit % bits * vector.stride + bit / bits * users + user];
        });
        return;
    }
    std::fill_n(llr, users * d_llrs_per_user, 0.0F);
    for_each_variable(vector.absent, [&](int variable, int user, int axis) {
        const int bits = d_alphabets[user].bits_per_axis;
        for (int bit = 0; bit < bits; ++bit)
            llr[user * d_llrs_per_user + axis * bits + bit] =
                planes[bit * vector.stride + variable];
    });
}

std::size_t worker::finish()
{
    d_solver->finish();
    std::size_t given_up = 0;
    for (std::size_t place = 0; place < d_waiting.size(); ++place) {
        const waiting_vector& vector = d_waiting[place];
        if (vector.asked.symbols)
            write_symbols(vector.absent, &d_levels[place * d_stride], vector.asked.symbols);
        if (vector.asked.llr)
            write_llr(vector, &d_llr[place * d_prior.size()]);
        if (vector.asked.gave_up)
            *vector.asked.gave_up = vector.gave_up;
        given_up += vector.gave_up ? 1 : 0;
    }
    d_waiting.clear();
    return given_up;
}

} // namespace gr::taser::detail
