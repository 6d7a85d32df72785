// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/frame_receiver.h"

#include "dsp/vectors.h"

#include <numeric>
#include <stdexcept>
#include <utility>

namespace gr::taser::ofdm
{
namespace
{

//! A round that changes the unexplained power by less than this share has nothing more to learn.
constexpr float least_progress = 0.015F;
//! Without a CRC, a user's symbols are settled when their variances add up to less than this.
constexpr float settled_variance = 0.002F;

bool wants_llrs(const layout& format, const receiver_options& options)
{
    return options.soft || (format.payloads[0].code != code_rate::none &&
                            traits_of(options.kernel.solver).soft_output);
}

} // namespace

void validate(const layout& format, const receiver_options& options)
{
    if (options.rounds < 0 || options.rounds > max_rounds)
        throw std::invalid_argument("rounds is " + std::to_string(options.rounds) +
                                    ": the limit is 0 to " + std::to_string(max_rounds));
    validate(kernel_settings(format, options.kernel),
             {task_kind::mimo, format.antennas, format.users, {}, options.soft});
}

double memory_needed(const layout& format)
{
    const auto antennas = double(padded(format.antennas));
    const auto users = double(padded(format.users));
    const auto grid = double(format.carriers() * padded(format.symbols));
    const double samples = 2.0 * double(format.frame_length()) +
                           double((14 * format.slots() + 70) * format.slot_length());
    const double channels = double(format.carriers()) * users * (20 * antennas + 24 * users);
    return 2 * sizeof(sample) *
           (double(format.antennas) * (samples + 6 * grid) + 10 * double(format.users) * grid +
            channels + 16 * antennas * antennas);
}

frame_receiver::frame_receiver(const layout& format, const receiver_options& options,
                               format_check& evidence, const interrupt_check& check)
    : d_format(format), d_options(options), d_state(format, check), d_demodulator(format),
      d_tracker(format), d_equalizer(format), d_ici(format), d_refiner(format, d_tracker, d_ici),
      d_searcher(format, options.kernel, check), d_decisions(format, wants_llrs(format, options)),
      d_format_check(evidence), d_codecs(format.payloads.begin(), format.payloads.end())
{
    d_report.users.resize(format.users);
    d_report.gains.resize(format.users * format.data_carriers());
    for (extent u = 0; u < format.users; ++u)
        d_report.users[u].payload.resize(d_codecs[u].payload_bytes());
}

void frame_receiver::tune(const receiver_options& options)
{
    d_searcher.kernel().tune(options.kernel.iterations, options.kernel.alpha);
    d_options.detector = options.detector;
    d_options.rounds = options.rounds;
}

// Linear, because a search trusts a model that only the decisions can check. Returns whether the
// pilots bear that model out.
bool frame_receiver::detect_first()
{
    float noise = 1;
    for (const user_state& user : d_state.users)
        noise += user.channel_error;
    d_seen.y = &d_state.y;
    d_seen.channel = &d_state.channel;
    d_seen.segments = 1;
    d_seen.segment_length = padded(d_format.symbols);
    d_seen.noise.assign(d_format.carriers(), noise);
    d_seen.symbol_noise.assign(d_format.symbols, 1);
    d_equalizer.start(d_state, d_seen);

    bool fits = true;
    for (extent u = 0; u < d_format.users; ++u) {
        d_state.check_interrupt();
        if (!d_state.users[u].heard) {
            d_state.update_phasors(u);
            continue;
        }
        const bool leaked = d_ici.undo(d_state, u);
        fits = d_tracker.follow_pilots(d_state, u) && !leaked && fits;
        d_format_check.add_estimates(d_state, u);
    }
    return fits;
}

//! Decodes the users who are not yet decoded. Returns whether any CRC has newly passed.
bool frame_receiver::decide(bool from_estimates)
{
    const extent users = d_format.users;
    const extent bits = d_format.bits();
    bool progress = false;
    for (extent u = 0; u < users; ++u) {
        user_state& user = d_state.users[u];
        if (user.decoded)
            continue;
        d_state.check_interrupt();
        if (from_estimates)
            d_decisions.take_estimates(d_state, u);
        payload_codec& codec = d_codecs[u];
        user_report& report = d_report.users[u];
        std::uint8_t* labels = &d_decisions.labels[u];
        report.heard = user.heard;
        report.intact =
            user.heard && d_state.symbols == d_format.symbols &&
            (codec.coded() && !d_decisions.llrs.empty()
                 ? codec.decode(&d_decisions.llrs[u * bits], users * bits, report.payload.data())
                 : codec.decode(labels, users, report.payload.data()));
        if (!report.intact || !codec.has_crc())
            continue;
        user.decoded = progress = true;
        d_format_check.confirm(u);
        if (codec.coded())
            codec.encode(report.payload.data(), labels, users);
    }
    return progress;
}

bool frame_receiver::is_finished() const
{
    const auto is_open = [](const user_state& user) { return user.heard && !user.decoded; };
    return std::none_of(d_state.users.begin(), d_state.users.end(), is_open);
}

void frame_receiver::declare_decoded()
{
    for (extent u = 0; u < d_format.users; ++u)
        if (d_state.users[u].decoded && !d_declared[u]) {
            d_decisions.declare_known(d_state, u);
            d_declared[u] = true;
        }
}

//! Returns whether any CRC has newly passed.
bool frame_receiver::search()
{
    if (d_options.detector != detector_kind::search ||
        d_options.kernel.solver != solver_kind::lowrank || is_finished())
        return false;
    d_searcher.search_uncertain(d_state, d_seen, d_equalizer, d_decisions);
    d_given_up = d_searcher.given_up();
    return decide(false);
}

void frame_receiver::learn()
{
    const bool fits = detect_first();
    decide(true);
    const bool own_solver = d_options.kernel.solver == solver_kind::lowrank;
    // Another detector gets no help from the estimates' corrections, so y has to be cleaned for it.
    const bool must_clean = !fits && (d_options.detector == detector_kind::elsewhere ||
                                      (d_options.detector == detector_kind::search && !own_solver));
    if (is_finished() && !must_clean)
        return;
    d_equalizer.soften_start(d_state);
    const auto is_settled = [&] {
        float variance = 0;
        for (const extent k : d_format.data)
            for (extent t = 0; t < d_state.symbols; ++t)
                variance += d_equalizer.total_variance(k, t);
        return !d_codecs[0].has_crc() && variance < settled_variance;
    };
    if (fits && is_settled())
        return;
    if (fits && (d_options.rounds == 0 || d_searcher.uncertain_share(d_state, d_equalizer) < 0.3F))
        search();

    float unexplained = 0;
    while (d_rounds < d_options.rounds && (!is_finished() || (must_clean && d_rounds == 0))) {
        ++d_rounds;
        declare_decoded();
        const float before =
            std::exchange(unexplained, d_refiner.run(d_state, d_equalizer,
                                                     d_demodulator.training().whitener(), d_seen));
        d_equalizer.run(d_state, d_seen, d_options.detector != detector_kind::linear);
        const bool progress = decide(true);
        const bool stalled = !progress && std::abs(unexplained - before) < least_progress * before;
        if ((stalled || is_settled() || d_rounds == d_options.rounds) && !search())
            break;
    }
}

// A solver that was asked for by name decides every vector, and the CRCs judge it alone.
void frame_receiver::hand_all_to_solver()
{
    for (user_state& user : d_state.users)
        user.decoded = false;
    d_searcher.search_all(d_state, d_seen, d_decisions);
    d_given_up = d_searcher.given_up();
    decide(false);
}

std::optional<double> frame_receiver::demodulate(const found_frame& frame)
{
    return d_demodulator.sound(frame, d_state) ? std::optional(d_state.offset) : std::nullopt;
}

void frame_receiver::decode()
{
    d_demodulator.transform_data(d_state);
    d_rounds = 0;
    d_given_up = 0;
    d_declared.assign(d_format.users, false);
    learn();
    if (d_options.detector == detector_kind::search &&
        d_options.kernel.solver != solver_kind::lowrank)
        hand_all_to_solver();
    d_mean_noise = std::accumulate(d_seen.noise.begin(), d_seen.noise.end(), 0.0F) /
                   float(d_format.carriers());
    measure();
}

} // namespace gr::taser::ofdm
