// SPDX-License-Identifier: GPL-3.0-or-later
// Both rules are symmetric, so they can decode the all-zero word in place of the one sent.
#include "ldpc_float.h"

#include <Eigen/Core>

using namespace gr::taser::nr;
using Eigen::ArrayXf;
using Eigen::ArrayXXf;

namespace
{

//! For each column, all the other columns combined.
template <class Combine>
ArrayXXf combine_others(const ArrayXXf& values, float neutral, Combine combine)
{
    ArrayXXf others(values.rows(), values.cols());
    ArrayXf running = ArrayXf::Constant(values.rows(), neutral);
    for (Eigen::Index edge = 0; edge < values.cols(); ++edge) {
        others.col(edge) = running;
        running = combine(running, values.col(edge));
    }
    running.setConstant(neutral);
    for (Eigen::Index edge = values.cols() - 1; edge >= 0; --edge) {
        others.col(edge) = combine(others.col(edge), running);
        running = combine(running, values.col(edge));
    }
    return others;
}

ArrayXXf messages_from(const ArrayXXf& q, check_rule rule)
{
    const auto product = [](const auto& a, const auto& b) { return a * b; };
    if (rule == check_rule::belief_propagation) {
        constexpr float surest = 1 - 1e-7F;
        const ArrayXXf t = surest * combine_others((0.5F * q).tanh().min(1).max(-1), 1, product);
        return ((1 + t) / (1 - t)).log();
    }
    constexpr float offset = 0.5F;
    const auto least = [](const auto& a, const auto& b) { return a.min(b); };
    return combine_others((q * 1e30F).min(1).max(-1), 1, product) *
           (combine_others(q.abs(), 1e3F, least) - offset).max(0);
}

} // namespace

bool float_decoder_succeeds(const block_layout& layout, const float* llrs, check_rule rule,
                            int iterations)
{
    const ldpc_code& code = layout.code;
    const int lifting = code.lifting;
    ArrayXXf posteriors = ArrayXXf::Zero(lifting, code.columns);
    auto word = ArrayXf::Map(posteriors.data(), posteriors.size());
    layout.for_runs(0, [&](const bit_run& run) {
        word.segment(run.in_word, run.count) += ArrayXf::Map(llrs + run.in_planes, run.count);
    });
    word.segment(code.message_bits, code.message_columns * lifting - code.message_bits) = 1e3F;

    ArrayXXf messages = ArrayXXf::Zero(lifting, static_cast<Eigen::Index>(code.edges.size()));
    for (int iteration = 0; iteration < iterations; ++iteration) {
        for (const int row : code.schedule) {
            if (code.message_columns + row >= layout.sent_columns)
                continue;
            const auto [first_edge, degree] = code.rows[row];
            auto own = messages.middleCols(first_edge, degree);
            ArrayXXf q = -own;
            for (int edge = 0; edge < degree; ++edge) {
                const auto [column, shift] = code.edges_of(row)[edge];
                q.col(edge).head(lifting - shift) += posteriors.col(column).tail(lifting - shift);
                q.col(edge).tail(shift) += posteriors.col(column).head(shift);
            }
            own = messages_from(q, rule);
            q += own;
            for (int edge = 0; edge < degree; ++edge) {
                const auto [column, shift] = code.edges_of(row)[edge];
                posteriors.col(column).tail(lifting - shift) = q.col(edge).head(lifting - shift);
                posteriors.col(column).head(shift) = q.col(edge).tail(shift);
            }
        }
        if (word.head(code.message_bits).minCoeff() > 0)
            return true;
    }
    return false;
}
