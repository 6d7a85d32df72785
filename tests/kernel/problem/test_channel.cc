// SPDX-License-Identifier: GPL-3.0-or-later
// Holds the vectorised set-up of T to its definition.
#include "plain_form.h"
#include "support.h"

#include "kernel/problem/channel.h"

using namespace gr::taser;
using namespace gr::taser::detail;
using test::matrix;
using test::plain_form;
using test::uplink;

namespace
{

TASER_ON_EACH_TARGET(set_up);

void expect_plain_form(const uplink& link, const alphabet& symbols, prepared_channel& channel)
{
    channel.prepare(link.H.data());
    per_variable linear;
    std::fill_n(linear.data(), max_real_dimensions, NAN);
    const quadratic_form form = channel.form_for(link.y.data(), linear).value();
    const matrix plain = plain_form(link, symbols);
    std::vector<std::size_t> kept;
    for (std::size_t i = 0; i < plain.size(); ++i)
        if (i + 1 == plain.size() || !channel.absent()[i % link.users])
            kept.push_back(i);
    const int last = form.variables;
    ASSERT_EQ(kept.size(), last + 1U);

    const double scale = std::pow(channel.gain() * symbols.amplitude, 2);
    const auto wanted = [&](int i, int k) { return scale * plain[kept[i]][kept[k]]; };
    EXPECT_NEAR(form.corner, wanted(last, last), 1e-5 * form.corner);
    for (int i = 0; i <= last; ++i) {
        const float* row = i < last ? form.row(i) : form.linear;
        for (int k = 0; k < last; ++k)
            ASSERT_NEAR(row[k], wanted(i, k), 1e-5 * std::sqrt(wanted(i, i) * wanted(k, k)));
        for (int k = last; k < form.stride; ++k)
            ASSERT_EQ(row[k], 0);
    }
    for (int k = 0; k < form.stride; ++k)
        ASSERT_EQ(form.diagonal[k], k < last ? form.row(k)[k] : 0);
}

TEST_P(set_up, gives_the_plain_form_at_every_width)
{
    for (const modulation_kind modulation : {modulation_kind::bpsk, modulation_kind::qam16})
        for (const int users : {1, 2, 3, 4, 7, 8, 9, 15, 16, 17, 24, 25, 32, 33, 41, 49, 128}) {
            SCOPED_TRACE(users);
            const uplink link(1 + users % 11, users, modulation, 10, 1);
            prepared_channel channel(link.antennas, users, alphabet(modulation));
            expect_plain_form(link, alphabet(modulation), channel);
        }
}

TEST_P(set_up, keeps_weak_users_precise_and_drops_absent_ones_at_any_scale)
{
    const alphabet symbols(modulation_kind::qpsk);
    prepared_channel channel(9, 17, symbols);
    for (const float scale : {1.0F, 1e-25F, 1e-6F, 1e5F, 1e30F}) {
        SCOPED_TRACE(scale);
        uplink link(9, 17, modulation_kind::qpsk, 10, 1);
        for (std::size_t i = 0; i < link.H.size(); ++i)
            link.H[i] *= i % 17 == 3 ? 0 : i % 17 == 5 ? 1e-7F * scale : scale;
        for (sample& value : link.y)
            value *= scale;
        // Nothing of a matrix before may show.
        channel.prepare(std::vector<sample>(link.H.size(), NAN).data());
        expect_plain_form(link, symbols, channel);
        EXPECT_EQ(channel.absent(), user_set().set(3));
    }
}

} // namespace
