// SPDX-License-Identifier: GPL-3.0-or-later
#include "nr/coding/base_graphs.h"
#include "nr/coding/ldpc.h"

#include <algorithm>
#include <array>
#include <numeric>
#include <stdexcept>

namespace gr::taser::nr
{

ldpc_code::ldpc_code(int base_graph, int message_bits, int filled_columns)
    : message_bits(message_bits), message_columns(base_graph == 1 ? 22 : 10),
      columns(base_graph == 1 ? 68 : 52), lifting(most_lifting + 1)
{
    // Table 5.3.2-1: each set is a first size times the powers of two.
    constexpr std::array<int, 8> first_sizes{2, 3, 5, 7, 9, 11, 13, 15};
    std::size_t set = 0;
    for (std::size_t candidate = 0; candidate < first_sizes.size(); ++candidate) {
        int size = first_sizes[candidate];
        while (size * filled_columns < message_bits)
            size *= 2;
        if (size < lifting) {
            lifting = size;
            set = candidate;
        }
    }
    if (lifting > most_lifting)
        throw std::invalid_argument("the message is longer than a code block");

    const auto* entry = base_graph == 1 ? std::begin(base_graph_1) : std::begin(base_graph_2);
    const auto* end = base_graph == 1 ? std::end(base_graph_1) : std::end(base_graph_2);
    edges.reserve(end - entry);
    rows.reserve(columns - message_columns);
    for (int last_column = columns; entry != end; last_column = entry++->column) {
        if (entry->column <= last_column)
            rows.push_back({static_cast<int>(edges.size()), 0});
        if (entry->column < message_columns && entry->column * lifting >= message_bits)
            continue;
        edges.push_back({entry->column, static_cast<std::int16_t>(entry->shifts[set] % lifting)});
        ++rows.back().degree;
    }

    // A row with both punctured columns learns nothing until another has filled one of them.
    const auto rank = [&](int index) {
        const bool both_punctured = edges_of(index)[1].column < punctured_columns;
        return std::array<int, 3>{both_punctured ? 1 : 0, rows[index].degree, index};
    };
    schedule.resize(rows.size());
    std::iota(schedule.begin(), schedule.end(), 0);
    std::sort(schedule.begin(), schedule.end(), [&](int a, int b) { return rank(a) < rank(b); });
}

} // namespace gr::taser::nr
