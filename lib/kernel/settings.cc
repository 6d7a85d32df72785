// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/taser/settings.h>

#include "kernel/problem/alphabet.h"
#include "kernel/support/checks.h"

#include <algorithm>
#include <cctype>
#include <sstream>
#include <stdexcept>

namespace gr::taser
{
namespace
{

//! In the order of modulation_kind.
const std::vector<std::string>& modulation_names()
{
    static const std::vector<std::string> names{"bpsk", "qpsk", "16qam", "64qam", "256qam"};
    return names;
}

//! Of the solvers that have \p trait, or of all.
std::vector<std::string> solver_names(bool solver_traits::*trait = nullptr)
{
    std::vector<std::string> names;
    for (const solver_traits& row : solvers())
        if (!trait || row.*trait)
            names.emplace_back(row.name);
    return names;
}

std::string choice_of(const std::vector<std::string>& names)
{
    std::string text;
    for (std::size_t index = 0; index < names.size(); ++index)
        text += (index == 0                  ? "'"
                 : index + 1 == names.size() ? " or '"
                                             : ", '") +
                names[index] + "'";
    return text;
}

//! One form of all the ways to type a name: "16qam" of "QAM-16".
std::string plain_spelling(const std::string& name)
{
    std::string plain;
    for (const unsigned char letter : name)
        if (letter != '-' && letter != '_' && !std::isspace(letter))
            plain += static_cast<char>(std::tolower(letter));
    if (plain.rfind("qam", 0) == 0)
        plain = plain.substr(3) + "qam";
    return plain == "4qam" ? "qpsk" : plain;
}

template <class Kind>
Kind parse(const std::string& what, const std::string& name, const std::vector<std::string>& names)
{
    const std::string plain = plain_spelling(name);
    for (std::size_t index = 0; index < names.size(); ++index)
        if (plain == plain_spelling(names[index]))
            return static_cast<Kind>(index);
    throw std::invalid_argument("unknown " + what + " '" + name + "': use " + choice_of(names));
}

void require(solver_kind solver, bool solver_traits::*trait, const std::string& lack,
             const std::string& other_fix = "")
{
    if (!(traits_of(solver).*trait))
        throw std::invalid_argument("solver '" + name_of(solver) + "' " + lack + ": use solver " +
                                    choice_of(solver_names(trait)) + other_fix);
}

void require_symbols(long symbols, const std::string& what, modulation_kind modulation)
{
    const int most = max_real_dimensions / detail::alphabet(modulation).axes;
    if (symbols < 1 || symbols > most)
        throw std::invalid_argument("the number of " + what + " is " + std::to_string(symbols) +
                                    ": the limit is 1 to " + std::to_string(most) + " with " +
                                    name_of(modulation) + " (" +
                                    std::to_string(max_real_dimensions) + " real dimensions)");
}

//! Comes first, because the other refusals suggest solvers that the FPGA lacks.
void validate_for_fpga(const settings& options, const detection_job& work)
{
    const solver_traits& solver = traits_of(options.solver);
    const modulation_kind largest = detail::largest_modulation(options);
    if (!solver.fpga)
        throw std::invalid_argument("the FPGA cannot run solver '" + name_of(options.solver) +
                                    "': use solver " +
                                    choice_of(solver_names(&solver_traits::fpga)));
    if (!solver.qam &&
        (detail::alphabet(largest).levels > 2 || detail::has_mixed_modulations(options)))
        throw std::invalid_argument(
            "the FPGA cannot detect " +
            (detail::alphabet(largest).levels > 2 ? "modulation '" + name_of(largest) + "'"
                                                  : "a modulation for each user") +
            ": use 'bpsk' or 'qpsk' for all users, or the software detector");
    if (!solver.soft_output && work.soft_output)
        throw std::invalid_argument("the FPGA has no soft output: use the software detector");
}

void validate_sizes(const settings& options, const detection_job& work)
{
    const modulation_kind largest = detail::largest_modulation(options);
    if (work.antennas)
        detail::require_range("the number of antennas", *work.antennas, 1, max_antennas);
    const bool single_user = work.task == task_kind::jed;
    if (single_user && work.slots)
        require_symbols(*work.slots - 1, "data slots after the pilot", largest);
    if (!single_user && work.users)
        require_symbols(*work.users, "users", largest);
    const auto named = static_cast<long>(options.modulations.size());
    const long users = single_user ? 1 : work.users.value_or(named);
    if (named != 0 && named != users)
        throw std::invalid_argument("modulation names " + std::to_string(named) + " for " +
                                    std::to_string(users) +
                                    " users: give one for all, or one for each user");
}

} // namespace

const std::vector<solver_traits>& solvers()
{
    // clang-format off
    static const std::vector<solver_traits> table{
        // kind, name, label, iterations;    qam,   soft,  noise, jed,   fpga
        {solver_kind::lowrank, "lowrank", "lowrank search", "the search's width",
                                             true,  true,  false, true,  false},
        {solver_kind::triangular, "triangular", "TASER (triangular)", "steps of Algorithm 1",
                                             false, false, false, true,  false},
        {solver_kind::fixed, "fixed", "TASER (fixed)", "steps of Algorithm 1",
                                             false, false, false, true,  true},
        {solver_kind::realtime, "realtime", "realtime EP", "rounds of message passing",
                                             true,  true,  true,  false, false},
        {solver_kind::fixed_lowrank, "fixed-lowrank", "fixed-lowrank search", "the search's effort",
                                             false, false, false, true,  true},
        {solver_kind::mmse, "mmse", "linear MMSE", "nothing",
                                             true,  true,  true,  false, false}};
    // clang-format on
    return table;
}

const solver_traits& traits_of(solver_kind solver)
{
    return solvers().at(static_cast<std::size_t>(solver));
}

modulation_kind parse_modulation(const std::string& name)
{
    return parse<modulation_kind>("modulation", name, modulation_names());
}

solver_kind parse_solver(const std::string& name)
{
    return parse<solver_kind>("solver", name, solver_names());
}

label_kind parse_labels(const std::string& name)
{
    return parse<label_kind>("labels", name, {"taser", "3gpp"});
}

std::string name_of(modulation_kind modulation)
{
    return modulation_names().at(static_cast<std::size_t>(modulation));
}

std::string name_of(solver_kind solver)
{
    return traits_of(solver).name;
}

void validate(const settings& options)
{
    const modulation_kind largest = detail::largest_modulation(options);
    if (detail::alphabet(largest).levels > 2)
        require(options.solver, &solver_traits::qam,
                "cannot detect modulation '" + name_of(largest) + "'",
                ", or modulation 'bpsk' or 'qpsk'");
    if (detail::has_mixed_modulations(options))
        require(options.solver, &solver_traits::qam, "cannot detect a modulation for each user",
                ", or one modulation for all");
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

void validate(const settings& options, const detection_job& work)
{
    if (work.on_fpga)
        validate_for_fpga(options, work);
    validate(options);
    if (work.task != task_kind::mimo)
        require(options.solver, &solver_traits::jed, "cannot do JED");
    if (options.labels != label_kind::taser && work.task != task_kind::mimo)
        throw std::invalid_argument("JED has no LLRs to label: leave labels at 'taser'");
    if (work.soft_output && work.task != task_kind::mimo)
        throw std::invalid_argument("JED has no soft output: detect through its channel estimate");
    if (work.soft_output)
        require(options.solver, &solver_traits::soft_output, "has no soft output");
    if (!work.noise_known && work.soft_output)
        throw std::invalid_argument("soft output needs the noise variance: set noise_var");
    if (!work.noise_known && traits_of(options.solver).needs_noise)
        throw std::invalid_argument("solver '" + name_of(options.solver) +
                                    "' needs the noise variance: set noise_var or noise_cov");
    const modulation_kind largest = detail::largest_modulation(options);
    if (work.task == task_kind::jed && detail::alphabet(largest).levels > 2)
        throw std::invalid_argument("single-user JED cannot detect modulation '" +
                                    name_of(largest) +
                                    "': use 'bpsk' or 'qpsk', or multi-user JED");
    validate_sizes(options, work);
}

std::string version()
{
    return TASER_VERSION;
}

} // namespace gr::taser
