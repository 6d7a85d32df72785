// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/taser/settings.h>

#include "kernel/problem/alphabet.h"
#include "kernel/support/checks.h"

#include <algorithm>
#include <array>
#include <cctype>
#include <sstream>
#include <stdexcept>

namespace gr::taser
{
namespace
{

// In the order of the enumerations.
constexpr std::array<const char*, 4> modulation_names{"bpsk", "qpsk", "16qam", "64qam"};
constexpr std::array<const char*, 3> solver_names{"lowrank", "triangular", "fixed"};

template <class Kind, std::size_t Count>
Kind parse(const char* what, const std::string& name, const std::array<const char*, Count>& names)
{
    std::string lower = name;
    std::transform(lower.begin(), lower.end(), lower.begin(),
                   [](unsigned char letter) { return std::tolower(letter); });
    std::string choices;
    for (std::size_t index = 0; index < Count; ++index) {
        if (lower == names[index])
            return static_cast<Kind>(index);
        choices += index == 0 ? "'" : index + 1 == Count ? " or '" : ", '";
        choices += std::string(names[index]) + "'";
    }
    throw std::invalid_argument(std::string("unknown ") + what + " '" + name + "': use " + choices);
}

} // namespace

void detail::require_range(const std::string& what, long value, long lowest, long highest)
{
    if (value < lowest || value > highest)
        throw std::invalid_argument(what + " is " + std::to_string(value) + ": the limit is " +
                                    std::to_string(lowest) + " to " + std::to_string(highest));
}

void detail::require_size(int antennas, int symbols, const std::string& what,
                          modulation_kind modulation)
{
    require_range("the number of antennas", antennas, 1, max_antennas);
    const int most = max_real_dimensions / alphabet(modulation).axes;
    if (symbols < 1 || symbols > most)
        throw std::invalid_argument("the number of " + what + " is " + std::to_string(symbols) +
                                    ": the limit is 1 to " + std::to_string(most) + " with " +
                                    name_of(modulation) + " (" +
                                    std::to_string(max_real_dimensions) + " real dimensions)");
}

modulation_kind parse_modulation(const std::string& name)
{
    return parse<modulation_kind>("modulation", name, modulation_names);
}

solver_kind parse_solver(const std::string& name)
{
    return parse<solver_kind>("solver", name, solver_names);
}

std::string detail::name_of(modulation_kind modulation)
{
    return modulation_names.at(static_cast<std::size_t>(modulation));
}

std::string detail::name_of(solver_kind solver)
{
    return solver_names.at(static_cast<std::size_t>(solver));
}

void validate(const settings& options)
{
    if (options.solver != solver_kind::lowrank && detail::alphabet(options.modulation).levels > 2)
        throw std::invalid_argument("solver '" + detail::name_of(options.solver) +
                                    "' cannot detect modulation '" +
                                    detail::name_of(options.modulation) +
                                    "': use solver 'lowrank', or modulation 'bpsk' or 'qpsk'");
    if (options.iterations)
        detail::require_range("iterations", *options.iterations, 1, max_iterations);
    if (options.alpha && !(*options.alpha > 0 && *options.alpha < 2)) {
        std::ostringstream message;
        message << "alpha is " << *options.alpha
                << ": give a value above 0 and below 2, or leave it automatic";
        throw std::invalid_argument(message.str());
    }
    detail::require_range("threads", options.threads, 1, max_threads);
}

} // namespace gr::taser
