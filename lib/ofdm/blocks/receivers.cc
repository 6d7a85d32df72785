// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/blocks/receivers.h"

namespace gr::taser::ofdm
{

front_end::front_end(layout format, const receiver_options& options, const stream_options& stream,
                     bool jed)
    : frame_block("ofdm_front_end", std::move(format), options, stream)
{
    const layout& f = d_format;
    std::vector<output> outputs{
        output_of(f.antennas, f.vectors(), &frame_receiver::write_vectors),
        output_of(f.antennas * f.users, f.vectors(), &frame_receiver::write_channels)};
    if (jed)
        outputs.push_back(output_of(f.antennas, (f.symbols + 1) * f.data_carriers(),
                                    &frame_receiver::write_jed_slots));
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
    std::vector<output> outputs{output_of(f.users, f.vectors(), &frame_receiver::write_symbols)};
    for (const auto display : {reporter::snr, reporter::error_rate, reporter::gain})
        outputs.push_back({reporter::width(f, display) * extent{sizeof(float)}, 1,
                           [this, display](extent, extent, void* out) {
                               d_reporter.write(display, current().report(),
                                                static_cast<float*>(out));
                           }});
    if (options.soft)
        outputs.push_back(output_of(f.users * f.bits(), f.vectors(), &frame_receiver::write_llrs));
    if (equalized)
        outputs.push_back(output_of(f.users, f.vectors(), &frame_receiver::write_equalized));
    set_outputs(std::move(outputs), 0);
}

} // namespace gr::taser::ofdm
