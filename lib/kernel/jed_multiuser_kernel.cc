// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/taser/kernel.h>

#include "kernel/engine.h"
#include "kernel/support/interrupt.h"

#include <Eigen/Cholesky>

#include <cmath>
#include <stdexcept>

namespace gr::taser
{
namespace
{

using matrix = Eigen::Matrix<sample, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

//! Decisions rarely change after the third; the bound is for blocks that alternate.
constexpr int max_rounds = 6;

matrix checked_pilots(const std::vector<sample>& pilots, int users, int slots)
{
    const auto pilot_slots = static_cast<int>(pilots.size() / users);
    if (pilots.size() % users != 0 || pilot_slots < users)
        throw std::invalid_argument(std::to_string(pilots.size()) + " pilot symbols do not serve " +
                                    std::to_string(users) + " users: give one for each user in " +
                                    std::to_string(users) + " or more slots");
    if (slots <= pilot_slots)
        throw std::invalid_argument("a block of " + std::to_string(slots) +
                                    " slots leaves no data after " + std::to_string(pilot_slots) +
                                    " pilot slots: give a longer block");
    matrix known = Eigen::Map<const matrix>(pilots.data(), pilot_slots, users);
    const matrix gram = known.adjoint().lazyProduct(known);
    const Eigen::LLT<matrix> factor(gram);
    if (!known.allFinite() || factor.info() != Eigen::Success ||
        !(factor.matrixLLT().diagonal().cwiseAbs2().minCoeff() >
          1e-5F * gram.diagonal().real().maxCoeff()))
        throw std::invalid_argument("the pilots cannot tell the users apart: give finite, linearly "
                                    "independent sequences, such as a Hadamard matrix's columns");
    return known;
}

//! One thread's least-squares fit of Y = S H^T, sized once.
struct channel_fit {
    matrix gram;
    Eigen::LLT<matrix> factor;
    matrix inverse;
    matrix weights;   //!< [slot][user]: H = Y^T weights
    matrix channel;   //!< [antenna][user]
    matrix left_out;  //!< The channel as fitted without one slot.
    matrix residual;  //!< [antenna][1]
    matrix decisions; //!< Those of the round under way.

    template <class Symbols, class Block>
    void update(const Symbols& symbols, const Block& block)
    {
        gram.noalias() = symbols.adjoint().lazyProduct(symbols);
        factor.compute(gram);
        inverse.setIdentity(gram.rows(), gram.cols());
        factor.solveInPlace(inverse);
        weights.resize(block.rows(), symbols.cols());
        channel.setZero(block.cols(), symbols.cols());
        for (Eigen::Index slot = 0; slot < symbols.rows(); ++slot) {
            detail::check_interrupt();
            weights.row(slot).noalias() = symbols.row(slot).lazyProduct(inverse).conjugate();
            channel.noalias() += block.row(slot).transpose().lazyProduct(weights.row(slot));
        }
    }

    //! A slot's own decision would otherwise pull the channel toward confirming it.
    template <class Symbols, class Block>
    void leave_out(Eigen::Index slot, const Symbols& symbols, const Block& block)
    {
        const float leverage = symbols.row(slot).cwiseProduct(weights.row(slot)).sum().real();
        residual = block.row(slot).transpose();
        residual.noalias() -= channel.lazyProduct(symbols.row(slot).transpose());
        residual /= std::max(1 - leverage, 1e-6F);
        left_out = channel;
        left_out.noalias() -= residual.lazyProduct(weights.row(slot));
    }
};

} // namespace

class jed_multiuser_kernel::impl
{
public:
    impl(int antennas, int users, int slots, const std::vector<sample>& pilots,
         const settings& options)
        : d_antennas(antennas), d_users(users), d_slots(slots),
          d_engine({task_kind::jed_multiuser, antennas, users}, options),
          d_pilots(checked_pilots(pilots, users, slots)), d_fits(options.threads)
    {
    }

    detail::engine& engine() { return d_engine; }

    std::size_t detect(const sample* blocks, std::size_t count, sample* symbols, sample* channels)
    {
        const auto work = [&](detail::worker& mine, int thread, std::size_t first,
                              std::size_t end) {
            std::size_t erasures = 0;
            for (std::size_t i = first; i < end; ++i) {
                channel_fit& fit = d_fits[thread];
                Eigen::Map<matrix> sent(symbols + i * d_slots * d_users, d_slots, d_users);
                if (!detect_block(mine, fit,
                                  {blocks + i * d_slots * d_antennas, d_slots, d_antennas}, sent)) {
                    sent.setZero();
                    fit.channel.setZero(d_antennas, d_users);
                    ++erasures;
                }
                if (channels)
                    std::copy_n(fit.channel.data(), fit.channel.size(),
                                channels + i * d_antennas * d_users);
            }
            return erasures;
        };
        return d_engine.run(count, std::cref(work), 1);
    }

private:
    bool detect_block(detail::worker& mine, channel_fit& fit, const Eigen::Map<const matrix>& block,
                      Eigen::Map<matrix>& symbols) const
    {
        if (!block.allFinite())
            return false;
        const Eigen::Index first_data = d_pilots.rows();
        symbols.setZero();
        symbols.topRows(first_data) = d_pilots;
        fit.decisions = symbols;
        fit.update(symbols.topRows(first_data), block);
        mine.next_channel().prepare(fit.channel.data());

        for (int round = 0; round < max_rounds; ++round) {
            for (Eigen::Index slot = first_data; slot < d_slots; ++slot) {
                detail::check_interrupt();
                if (round > 0) {
                    fit.leave_out(slot, symbols, block);
                    mine.next_channel().prepare(fit.left_out.data());
                }
                mine.add(block.row(slot).data(), {fit.decisions.row(slot).data()});
                if ((slot + 1) % d_engine.capacity() == 0)
                    mine.finish();
            }
            mine.finish();
            if (round > 0 && fit.decisions == symbols)
                break;
            symbols = fit.decisions;
            fit.update(symbols.topRows(d_slots), block);
        }
        return fit.channel.allFinite();
    }

    Eigen::Index d_antennas;
    Eigen::Index d_users;
    Eigen::Index d_slots;
    detail::engine d_engine;
    matrix d_pilots;
    std::vector<channel_fit> d_fits; //!< One for each thread.
};

jed_multiuser_kernel::jed_multiuser_kernel(int antennas, int users, int slots,
                                           const std::vector<sample>& pilots,
                                           const settings& options)
    : d_impl(std::make_unique<impl>(antennas, users, slots, pilots, options))
{
}

jed_multiuser_kernel::~jed_multiuser_kernel() = default;

void jed_multiuser_kernel::tune(std::optional<int> iterations, std::optional<float> alpha)
{
    d_impl->engine().tune(iterations, alpha);
}

void jed_multiuser_kernel::set_interrupt_check(interrupt_check check)
{
    d_impl->engine().set_interrupt_check(std::move(check));
}

std::size_t jed_multiuser_kernel::detect(const sample* blocks, std::size_t count, sample* symbols,
                                         sample* channels)
{
    return d_impl->detect(blocks, count, symbols, channels);
}

} // namespace gr::taser
