// SPDX-License-Identifier: GPL-3.0-or-later
// The private extension for what a frame carries.
#include "ofdm/payload/codec.h"

#include <pybind11/numpy.h>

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

} // namespace

PYBIND11_MODULE(_payload, module)
{
    py::class_<payload_format>(module, "Format")
        .def(py::init([](std::size_t symbols, std::size_t data_carriers, std::size_t bits,
                         std::uint8_t code, bool crc, const std::string& whitening) {
            return payload_format{symbols, data_carriers,    bits, static_cast<code_rate>(code),
                                  crc,     octets(whitening)};
        }))
        .def_property_readonly("payload_bytes", &payload_format::payload_bytes);

    py::class_<payload_codec>(module, "Codec")
        .def(py::init<payload_format>())
        .def_property_readonly("payload_bytes", &payload_codec::payload_bytes)
        .def("encode", &encode)
        .def("decode", &decode<float>)
        .def("decode_labels", &decode<std::uint8_t>);
}
