// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/blocks/receivers.h"

namespace gr::taser::ofdm
{
namespace
{

template <class T>
constexpr extent bytes(extent count)
{
    return count * static_cast<extent>(sizeof(T));
}

template <class T>
auto writer(const frame_receiver& receiver, void (frame_receiver::*write)(extent, extent, T*) const)
{
    return [&receiver, write](extent first, extent count, void* out) {
        (receiver.*write)(first, count, static_cast<T*>(out));
    };
}

} // namespace

front_end::front_end(layout format, const receiver_options& options, const stream_options& stream,
                     bool jed)
    : frame_block("ofdm_front_end", std::move(format), options, stream)
{
    const layout& f = d_format;
    std::vector<output> outputs{{bytes<sample>(f.antennas), f.vectors(),
                                 writer(d_receiver, &frame_receiver::write_vectors)},
                                {bytes<sample>(f.antennas * f.users), f.vectors(),
                                 writer(d_receiver, &frame_receiver::write_channels)}};
    if (jed)
        outputs.push_back({bytes<sample>(f.antennas), (f.symbols + 1) * f.data_carriers(),
                           writer(d_receiver, &frame_receiver::write_jed_slots)});
    const auto count = static_cast<int>(outputs.size());
    set_outputs(std::move(outputs), count);
    // JED's first decision takes a whole frame, and y and H wait for it.
    for (int port = 0; jed && port < 2; ++port)
        d_buffers.require(*this, port, f.vectors());
}

receiver_block::receiver_block(layout format, const receiver_options& options,
                               const stream_options& stream, bool equalized, bool frequency_order)
    : frame_block("ofdm_receiver", std::move(format), options, stream),
      d_reporter(*this, d_format, frequency_order)
{
    const layout& f = d_format;
    std::vector<output> outputs{
        {bytes<sample>(f.users), f.vectors(), writer(d_receiver, &frame_receiver::write_symbols)}};
    for (const auto display : {reporter::snr, reporter::error_rate, reporter::gain})
        outputs.push_back({bytes<float>(reporter::width(f, display)), 1,
                           [this, display](extent, extent, void* out) {
                               d_reporter.write(display, d_receiver.report(),
                                                static_cast<float*>(out));
                           }});
    if (options.soft)
        outputs.push_back({bytes<float>(f.users * f.bits()), f.vectors(),
                           writer(d_receiver, &frame_receiver::write_llrs)});
    if (equalized)
        outputs.push_back({bytes<sample>(f.users), f.vectors(),
                           writer(d_receiver, &frame_receiver::write_equalized)});
    set_outputs(std::move(outputs), 0);
}

} // namespace gr::taser::ofdm
