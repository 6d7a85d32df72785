// SPDX-License-Identifier: GPL-3.0-or-later
// The private extension behind _arrays.py, which checks shapes and broadcasts.
#include <gnuradio/taser/kernel.h>

#include "kernel/algorithm1/fixed_problem.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <chrono>

namespace py = pybind11;
using namespace gr::taser;
using detail::fixed_problem;

namespace
{

template <class T>
using dense = py::array_t<T, py::array::c_style | py::array::forcecast>;

settings make_settings(const std::string& modulation, const std::string& solver,
                       std::optional<int> iterations, std::optional<float> alpha, int threads)
{
    const settings options{parse_modulation(modulation), parse_solver(solver), iterations, alpha,
                           threads};
    validate(options);
    return options;
}

int length(const py::array& array, int axis)
{
    return static_cast<int>(std::min<py::ssize_t>(array.shape(axis), INT32_MAX));
}

//! Calls work(first, count) without the GIL, in slices short enough for Ctrl-C to get through.
template <class Work>
void in_slices(std::size_t total, int threads, const Work& work)
{
    using clock = std::chrono::steady_clock;
    constexpr std::size_t longest = 1 << 20;
    std::size_t slice = std::size_t{256} * threads;
    std::size_t first = 0;
    do {
        const std::size_t count = std::min(slice, total - first);
        const auto start = clock::now();
        {
            const py::gil_scoped_release unlocked;
            work(first, count);
        }
        if (PyErr_CheckSignals() != 0)
            throw py::error_already_set();
        if (clock::now() - start < std::chrono::milliseconds(50))
            slice = std::min(4 * slice, longest);
        first += count;
    } while (first < total);
}

//! H is [channel][antenna][user] and y [channel][vector][antenna]. Gives LLRs if noise_var is set.
py::array detect(const dense<sample>& H, const dense<sample>& y, const settings& options,
                 const std::optional<dense<float>>& noise_var,
                 std::shared_ptr<detail::fixed_backend> backend)
{
    const py::ssize_t antennas = H.shape(1);
    const py::ssize_t users = H.shape(2);
    const py::ssize_t per_channel = y.shape(1);
    const py::ssize_t total = y.shape(0) * per_channel;
    if (y.shape(0) != H.shape(0) || y.shape(2) != antennas ||
        (noise_var && noise_var->size() != total))
        throw std::invalid_argument("the shapes of H, y and noise_var do not match");
    mimo_kernel kernel(length(H, 1), length(H, 2), options, std::move(backend));

    const py::ssize_t bits = bits_per_symbol(options.modulation);
    dense<sample> symbols({noise_var ? 0 : total, users});
    dense<float> llr({noise_var ? total : 0, users, bits});
    std::vector<std::uint32_t> channel;
    in_slices(total, options.threads, [&](std::size_t first, std::size_t count) {
        const std::size_t first_channel = count == 0 ? 0 : first / per_channel;
        channel.resize(count);
        for (std::size_t i = 0; i < count; ++i)
            channel[i] = static_cast<std::uint32_t>((first + i) / per_channel - first_channel);
        mimo_batch batch;
        batch.count = count;
        batch.y = y.data() + first * antennas;
        batch.channel = channel.data();
        if (noise_var) {
            batch.llr = llr.mutable_data() + first * users * bits;
            batch.noise_var = noise_var->data() + first;
        } else {
            batch.symbols = symbols.mutable_data() + first * users;
        }
        kernel.detect(H.data() + first_channel * antennas * users, H.shape(0) - first_channel,
                      batch);
    });
    return noise_var ? py::array(llr) : py::array(symbols);
}

//! Y is [block][slot][antenna]. Both results end in an axis of users.
template <class Kernel>
py::tuple detect_blocks(Kernel& kernel, const dense<sample>& Y, py::ssize_t users, int threads)
{
    const py::ssize_t slots = Y.shape(1);
    const py::ssize_t antennas = Y.shape(2);
    dense<sample> symbols({Y.shape(0), slots, users});
    dense<sample> channels({Y.shape(0), antennas, users});
    in_slices(Y.shape(0), threads, [&](std::size_t first, std::size_t count) {
        kernel.detect(Y.data() + first * slots * antennas, count,
                      symbols.mutable_data() + first * slots * users,
                      channels.mutable_data() + first * antennas * users);
    });
    return py::make_tuple(symbols, channels);
}

//! Keeps the integer problems that an FPGA would get.
class recorder final : public detail::fixed_backend
{
public:
    void solve(const fixed_problem* problems, std::size_t count, int /*iterations*/,
               std::int8_t* signs) override
    {
        seen.insert(seen.end(), problems, problems + count);
        std::fill_n(signs, count * problems->variables, 1);
    }

    std::vector<fixed_problem> seen;
};

void bind_detectors(py::module_& module)
{
    py::class_<settings>(module, "Settings").def(py::init(&make_settings));
    module.def("detect", [](const dense<sample>& H, const dense<sample>& y, const settings& options,
                            const std::optional<dense<float>>& noise_var) {
        return detect(H, y, options, noise_var, nullptr);
    });
    module.def("jed",
               [](const dense<sample>& Y, const settings& options, std::optional<sample> pilot) {
                   jed_kernel kernel(length(Y, 2), length(Y, 1), options, pilot);
                   return detect_blocks(kernel, Y, 1, options.threads);
               });
    module.def("jed_multiuser", [](const dense<sample>& Y, const dense<sample>& pilots,
                                   const settings& options) {
        jed_multiuser_kernel kernel(length(Y, 2), length(pilots, 1), length(Y, 1),
                                    {pilots.data(), pilots.data() + pilots.size()}, options);
        return detect_blocks(kernel, Y, pilots.shape(1), options.threads);
    });
    module.def("instruction_set", &instruction_set,
               "Return the vector instruction set that the kernels run on, such as 'AVX2'.");
    module.def("bits_per_symbol",
               [](const std::string& name) { return bits_per_symbol(parse_modulation(name)); });
    module.def("constellation_points", [](const std::string& name) {
        const std::vector<sample> points = constellation_points(parse_modulation(name));
        return dense<sample>(static_cast<py::ssize_t>(points.size()), points.data());
    });
}

void bind_fixed_point(py::module_& module)
{
    py::class_<fixed_problem>(module, "FixedProblem")
        .def(py::init<int>())
        .def_readonly("variables", &fixed_problem::variables)
        .def_readwrite("coupling", &fixed_problem::coupling)
        .def_readwrite("scale", &fixed_problem::scale)
        .def_readwrite("last_row", &fixed_problem::last_row)
        .def_readwrite("last_scale", &fixed_problem::last_scale)
        .def_readwrite("step", &fixed_problem::step);
    module.def(
        "fixed_problems",
        [](const dense<sample>& H, dense<sample> y, const std::string& modulation,
           std::optional<float> alpha) {
            const auto backend = std::make_shared<recorder>();
            detect(H, y.reshape({H.shape(0), py::ssize_t{-1}, H.shape(1)}),
                   make_settings(modulation, "fixed", {}, alpha, 1), {}, backend);
            return backend->seen;
        },
        py::arg("H"), py::arg("y"), py::arg("modulation"), py::arg("alpha") = py::none());
    module.def(
        "fixed_problems_jed",
        [](const dense<sample>& Y, const std::string& modulation, std::optional<float> alpha) {
            const auto backend = std::make_shared<recorder>();
            jed_kernel kernel(length(Y, 2), length(Y, 1),
                              make_settings(modulation, "fixed", {}, alpha, 1), {}, backend);
            detect_blocks(kernel, Y, 1, 1);
            return backend->seen;
        },
        py::arg("Y"), py::arg("modulation"), py::arg("alpha") = py::none());
    module.def("solve_fixed", [](const fixed_problem& problem, int iterations) {
        const std::size_t count = problem.variables;
        if (problem.coupling.size() != count * count || problem.scale.size() != count ||
            problem.last_row.size() != count)
            throw std::invalid_argument("the problem's fields do not match its size");
        return dense<std::int16_t>({count + 1, count + 1},
                                   detail::solve_fixed_plain(problem, iterations).data());
    });
}

} // namespace

PYBIND11_MODULE(_kernel, module)
{
    bind_detectors(module);
    bind_fixed_point(module);
}
