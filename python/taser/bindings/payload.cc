// SPDX-License-Identifier: GPL-3.0-or-later
// The private extension for what a frame carries, and the blocks that send and unpack it.
#include "ofdm/blocks/packet_receiver.h"
#include "ofdm/blocks/transmitters.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <stdexcept>
#include <string>

namespace py = pybind11;
using namespace gr::taser::ofdm;

namespace
{

std::vector<std::uint8_t> octets(const std::string& bytes)
{
    return {bytes.begin(), bytes.end()};
}

py::bytes as_bytes(const std::vector<std::uint8_t>& bytes)
{
    return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

void require_size(const char* what, std::size_t size, std::size_t wanted)
{
    if (size != wanted)
        throw std::invalid_argument("the frame takes " + std::to_string(wanted) + " " + what +
                                    ", not " + std::to_string(size));
}

py::array_t<std::uint8_t> encode(payload_codec& codec, const std::string& payload)
{
    require_size("bytes", payload.size(), codec.payload_bytes());
    py::array_t<std::uint8_t> labels(static_cast<py::ssize_t>(codec.points()));
    codec.encode(octets(payload).data(), labels.mutable_data());
    return labels;
}

template <typename Value>
py::tuple decode(payload_codec& codec,
                 const py::array_t<Value, py::array::c_style | py::array::forcecast>& values)
{
    const std::size_t stride = std::is_same_v<Value, float> ? codec.bits() : 1;
    require_size("values", values.size(), codec.points() * stride);
    std::vector<std::uint8_t> payload(codec.payload_bytes());
    const bool intact = codec.decode(values.data(), stride, payload.data());
    return py::make_tuple(as_bytes(payload), intact);
}

py::array_t<gr_complex> modulate(modulator& self, const std::string& payload)
{
    require_size("bytes", payload.size(), self.payload_bytes());
    py::array_t<gr_complex> samples(static_cast<py::ssize_t>(self.length()));
    self.load(octets(payload).data());
    self.read(0, self.length(), samples.mutable_data());
    return samples;
}

template <typename Block>
using block_class = py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>>;

void bind_codec(py::module& module)
{
    py::class_<payload_format>(module, "Format")
        .def(py::init([](std::size_t symbols, std::size_t data_carriers, std::size_t bits,
                         std::uint8_t code, bool crc, const std::string& scrambling) {
            return payload_format{symbols, data_carriers,     bits, static_cast<code_rate>(code),
                                  crc,     octets(scrambling)};
        }))
        .def_property_readonly("payload_bytes", &payload_format::payload_bytes);

    py::class_<payload_codec>(module, "Codec")
        .def(py::init<payload_format>())
        .def_property_readonly("payload_bytes", &payload_codec::payload_bytes)
        .def("encode", &encode)
        .def("decode", &decode<float>)
        .def("decode_labels", &decode<std::uint8_t>);
}

void bind_packets(py::module& module)
{
    module.attr("MAX_PACKET_BYTES") = max_packet_bytes;
    module.attr("OVERHEAD_BYTES") = header_bytes + length_bytes;
    py::class_<packetizer>(module, "Packetizer")
        .def(py::init<std::size_t, std::uint32_t, bool>())
        .def("queued", &packetizer::queued)
        .def("queued_bytes", &packetizer::queued_bytes)
        .def("push", [](packetizer& self, const std::string& data) { self.push(octets(data)); })
        .def("pop", [](packetizer& self) {
            std::vector<std::uint8_t> payload(self.payload_bytes());
            self.pop(payload.data());
            return as_bytes(payload);
        });

    block_class<packet_receiver>(module, "PacketReceiver")
        .def(py::init([](std::size_t users, std::optional<std::size_t> only_user) {
            return gnuradio::make_block_sptr<packet_receiver>(users, only_user);
        }))
        .def("_counts", [](const packet_receiver& self) {
            py::list rows;
            for (const packet_counts& user : self.counts())
                rows.append(py::make_tuple(user.delivered, user.lost, user.repeated, user.foreign));
            return rows;
        });
}

void bind_transmitters(py::module& module)
{
    using samples = std::vector<gr_complex>;
    py::class_<waveform>(module, "Waveform")
        .def(py::init<payload_format, std::size_t, std::size_t, std::size_t,
                      std::vector<std::size_t>, samples, samples, samples>());

    py::class_<modulator>(module, "Modulator").def(py::init<waveform>()).def("modulate", &modulate);

    block_class<stream_transmitter>(module, "StreamTransmitter")
        .def(py::init([](const waveform& shape) {
            return gnuradio::make_block_sptr<stream_transmitter>(shape);
        }));

    block_class<packet_transmitter>(module, "PacketTransmitter")
        .def(py::init([](const waveform& shape, std::uint32_t run, std::size_t queue_bytes,
                         bool end_with_input) {
            return gnuradio::make_block_sptr<packet_transmitter>(shape, run, queue_bytes,
                                                                 end_with_input);
        }))
        .def("_send", [](packet_transmitter& self,
                         const std::string& data) { return self.send(octets(data)); })
        .def("finish", &packet_transmitter::finish, "End the stream once the queue is empty.")
        .def("queued", &packet_transmitter::queued, "Packets that are not yet wholly in frames.")
        .def("dropped", &packet_transmitter::dropped,
             "Packets that found the queue full, were too long or held no bytes.");
}

} // namespace

PYBIND11_MODULE(_payload, module)
{
    py::module::import("gnuradio.gr");
    bind_codec(module);
    bind_packets(module);
    bind_transmitters(module);
}
