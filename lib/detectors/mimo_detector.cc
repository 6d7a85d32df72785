// SPDX-License-Identifier: GPL-3.0-or-later
#include "buffer_sizes.h"
#include "detectors/detector_block.h"
#include "detectors/frame_pairing.h"
#include "detectors/frame_queue.h"
#include "kernel/support/checks.h"
#include "memory_limit.h"

#include <gnuradio/taser/kernel.h>

#include <limits>

namespace gr::taser
{
namespace
{

using namespace detail;
using config = mimo_detector::config;

constexpr int y_port = 0;
constexpr int h_port = 1;
constexpr int symbol_port = 0;
constexpr int llr_port = 1;

void check(const config& setup)
{
    validate(setup.options);
    require_size(setup.antennas, setup.users, "users", setup.options.modulation);
    require_range("subcarriers", setup.subcarriers, 1, std::numeric_limits<int>::max());
    require_range("vectors_per_channel", setup.vectors_per_channel, 1,
                  std::numeric_limits<int>::max());
    // One frame's channels arrive while the last vectors of the frame before are detected.
    require_memory("a frame of " + std::to_string(setup.subcarriers) + " channels",
                   2.0 * sizeof(sample) * setup.antennas * setup.users * setup.subcarriers,
                   "use fewer subcarriers");
    if (setup.soft && setup.device)
        throw std::invalid_argument(
            "the FPGA has no soft output: use the software detector with solver 'lowrank'");
    if (setup.soft && setup.options.solver != solver_kind::lowrank)
        throw std::invalid_argument("solver '" + name_of(setup.options.solver) +
                                    "' has no soft output: use solver 'lowrank'");
}

int llrs_per_vector(const config& setup)
{
    return setup.users * bits_per_symbol(setup.options.modulation);
}

gr::io_signature::sptr input_ports(const config& setup)
{
    const int y_size = setup.antennas * static_cast<int>(sizeof(sample));
    return gr::io_signature::makev(2, 2, {y_size, y_size * setup.users});
}

gr::io_signature::sptr output_ports(const config& setup)
{
    std::vector<int> sizes{setup.users * static_cast<int>(sizeof(sample))};
    if (setup.soft)
        sizes.push_back(llrs_per_vector(setup) * static_cast<int>(sizeof(float)));
    return gr::io_signature::makev(1, static_cast<int>(sizes.size()), sizes);
}

std::size_t batch_of(const config& setup)
{
    return batch_size(sizeof(sample) * setup.antennas * setup.users, setup.options.threads);
}

class mimo_detector_impl final : public detector_block<mimo_detector>
{
public:
    explicit mimo_detector_impl(const config& setup)
        : detector_block(setup.device ? "mimo_detector_fpga" : "mimo_detector", input_ports(setup),
                         output_ports(setup), setup.options, setup.frame_tag, true,
                         batch_of(setup)),
          d_antennas(setup.antennas), d_users(setup.users), d_llrs(llrs_per_vector(setup)),
          d_subcarriers(setup.subcarriers), d_rows(setup.vectors_per_channel),
          d_noise_key(setup.noise_tag.empty() ? pmt::pmt_t() : pmt::intern(setup.noise_tag)),
          d_kernel(setup.antennas, setup.users, setup.options, make_backend(setup.device)),
          d_pairing(d_subcarriers, d_rows, uses_frame_tag()),
          d_queue({d_antennas, d_users, d_llrs, d_subcarriers, d_rows}, batch_of(setup))
    {
        set_noise_var(setup.noise_var);
        request_input_buffers(*this, batch_of(setup));
        for (int port = 0; port < output_signature()->max_streams(); ++port)
            request_output(port, 2 * batch_of(setup));
        connect_device(setup.users);
    }

    void set_noise_var(float noise_var) override
    {
        change([&](tuning& values) { values.noise_var = noise_var; });
    }

    std::uint64_t dropped_channels() const override { return d_dropped_channels; }

    // The scheduler waits for all that is asked, so ask only for one input that is enough. It
    // also ends the block when the input that is asked for has ended.
    void forecast(int /*room*/, gr_vector_int& required) override
    {
        const bool channel =
            !d_pairing.wants_vectors() || (d_pairing.wants_channels() && peek(h_port).items > 0);
        const bool idle = d_queue.size() == 0;
        required[y_port] = idle && !channel ? 1 : 0;
        required[h_port] = idle && channel ? 1 : 0;
    }

private:
    void retune(const tuning& values) override
    {
        d_kernel.tune(values.options.iterations, values.options.alpha);
        if (values.noise_var)
            d_noise.assign(1, *values.noise_var);
    }

    void restart() override
    {
        d_pairing = frame_pairing(d_subcarriers, d_rows, uses_frame_tag());
        d_queue.clear();
    }

    void note_leftovers() override
    {
        const input_state channels = peek(h_port);
        if (channels.ended && channels.items == 0 && !d_pairing.wants_vectors() &&
            peek(y_port).items > 0)
            d_logger->warn("H ended before y, so the rest of y was not detected: each {} items of "
                           "H serve {} of y",
                           d_subcarriers, d_subcarriers * d_rows);
    }

    void process(std::size_t room, const gr_vector_int& available,
                 const gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override
    {
        open_window(h_port, available[h_port], d_h);
        open_window(y_port, available[y_port], d_y); // Last, so that d_tags are those of y.
        d_next_noise_tag = d_next_output_tag = 0;

        d_symbols = static_cast<sample*>(outputs[symbol_port]);
        d_llr = outputs.size() > llr_port ? static_cast<float*>(outputs[llr_port]) : nullptr;

        pairing_losses losses;
        const pairing_room limits{std::min(room, pace()), d_queue.room(), d_queue.size() == 0};
        for (const pairing_step& step : d_pairing.plan(d_y, d_h, limits, losses))
            take(step, static_cast<const sample*>(inputs[y_port]) + step.first_vector * d_antennas,
                 static_cast<const sample*>(inputs[h_port]) +
                     step.first_channel * d_antennas * d_users);
        read_noise_tags(d_y.taken());
        d_dropped_channels += losses.channels;
        count_losses(losses.realignments, losses.vectors);
        consume(y_port, static_cast<int>(d_y.taken()));
        consume(h_port, static_cast<int>(d_h.taken()));

        // Upstream blocks hear of free room only when this call ends, so a call that fills the
        // queue ends here, and they refill the buffers while the next one detects.
        if (d_y.taken() + d_h.taken() == 0)
            detect_slice();
        advance_outputs(d_queue.pop(room, d_symbols, d_llr));
    }

    void detect_slice()
    {
        const frame_queue::slice slice = d_queue.next_slice(pace());
        if (slice.batch.count > 0)
            detect(slice.channels, slice.channel_count, slice.batch);
    }

    void open_window(int port, std::size_t items, stream_window& window)
    {
        window.reset(items);
        if (port == h_port && !uses_frame_tag())
            return;
        read_tags(port, items, d_tags);
        for (const gr::tag_t& tag : d_tags)
            if (is_frame_tag(tag))
                window.add({tag.offset, pmt::is_uint64(tag.value)
                                            ? std::optional(pmt::to_uint64(tag.value))
                                            : std::nullopt});
    }

    void take(const pairing_step& step, const sample* y, const sample* h)
    {
        if (step.what == pairing_step::action::store) {
            d_queue.store(step.frame, step.position, h, step.channels);
            return;
        }
        forward_tags(step);
        const float* noise = d_llr ? noise_of(step) : nullptr;
        if (step.what == pairing_step::action::queue) {
            d_queue.push(step.position, y, noise, step.vectors);
            return;
        }
        detect(h, step.channels, {step.vectors, y, channel_indices(step), d_symbols, d_llr, noise});
        advance_outputs(step.vectors);
    }

    void detect(const sample* channels, std::size_t channel_count, const mimo_batch& batch)
    {
        run_kernel(batch.count, [&] { return d_kernel.detect(channels, channel_count, batch); });
    }

    void advance_outputs(std::size_t vectors)
    {
        d_symbols += vectors * d_users;
        produce(symbol_port, static_cast<int>(vectors));
        if (d_llr) {
            d_llr += vectors * d_llrs;
            produce(llr_port, static_cast<int>(vectors));
        }
    }

    //! Tags wait in the output buffers for their items, which follow those in the queue.
    void forward_tags(const pairing_step& step)
    {
        for (; d_next_output_tag < d_tags.size(); ++d_next_output_tag) {
            const gr::tag_t& tag = d_tags[d_next_output_tag];
            if (tag.offset >= step.first_vector + step.vectors)
                break;
            if (tag.offset < step.first_vector)
                continue;
            const std::size_t item = d_queue.size() + tag.offset - step.first_vector;
            write_tag(symbol_port, item, tag);
            if (d_llr)
                write_tag(llr_port, item, tag);
        }
    }

    const std::uint32_t* channel_indices(const pairing_step& step)
    {
        if (d_rows == 1)
            return nullptr;
        d_indices.resize(step.vectors);
        for (std::size_t i = 0; i < step.vectors; ++i)
            d_indices[i] = i / (d_subcarriers * d_rows) * d_subcarriers + i % d_subcarriers;
        return d_indices.data();
    }

    const float* noise_of(const pairing_step& step)
    {
        d_vector_noise.resize(step.vectors);
        for (std::size_t i = 0; i < step.vectors; ++i) {
            read_noise_tags(step.first_vector + i + 1);
            d_vector_noise[i] = d_noise[(step.position + i) % d_noise.size()];
        }
        return d_vector_noise.data();
    }

    //! Applies the noise tags before item \p end, those on dropped items too.
    void read_noise_tags(std::size_t end)
    {
        if (output_signature()->max_streams() <= llr_port)
            return;
        for (; d_next_noise_tag < d_tags.size(); ++d_next_noise_tag) {
            const gr::tag_t& tag = d_tags[d_next_noise_tag];
            if (tag.offset >= end)
                break;
            if (tag.key == d_noise_key && !take_noise(tag.value))
                warn(
                    d_noise_log,
                    "ignored a '{}' tag: give a finite variance of 0 or more, or an f32vector with "
                    "one for each of the {} subcarriers",
                    pmt::symbol_to_string(d_noise_key), d_subcarriers);
        }
    }

    bool take_noise(const pmt::pmt_t& value)
    {
        std::vector<float> noise;
        if (const std::optional<double> one = real_value(value))
            noise.push_back(static_cast<float>(*one));
        else if (pmt::is_f32vector(value))
            noise = pmt::f32vector_elements(value);
        if ((noise.size() != 1 && noise.size() != d_subcarriers) ||
            !std::all_of(noise.begin(), noise.end(), is_variance))
            return false;
        d_noise = std::move(noise);
        return true;
    }

    const std::size_t d_antennas;
    const std::size_t d_users;
    const std::size_t d_llrs;
    const std::size_t d_subcarriers;
    const std::size_t d_rows;
    const pmt::pmt_t d_noise_key;
    mimo_kernel d_kernel;
    frame_pairing d_pairing;
    frame_queue d_queue;
    std::vector<float> d_noise; //!< One value, or one for each subcarrier.
    std::atomic<std::uint64_t> d_dropped_channels{0};
    log_limiter d_noise_log;

    // Of the current call.
    sample* d_symbols = nullptr;
    float* d_llr = nullptr; //!< Null unless that port is connected.
    stream_window d_y;
    stream_window d_h;
    std::vector<gr::tag_t> d_tags;
    std::size_t d_next_noise_tag = 0;
    std::size_t d_next_output_tag = 0;
    std::vector<std::uint32_t> d_indices;
    std::vector<float> d_vector_noise;
};

} // namespace

mimo_detector::sptr mimo_detector::make(const config& setup)
{
    check(setup);
    return gnuradio::make_block_sptr<mimo_detector_impl>(setup);
}

} // namespace gr::taser
