// SPDX-License-Identifier: GPL-3.0-or-later
// Holds the propagation in the lanes to a plain version in double.
#include "plain_form.h"
#include "support.h"

#include "kernel/tuning.h"

#include <algorithm>
#include <numeric>
#include <utility>

using namespace gr::taser;
using namespace gr::taser::detail;
using test::matrix;
using test::uplink;
using test::with;

namespace
{

TASER_ON_EACH_TARGET(realtime);

matrix inverse_of(matrix a)
{
    for (std::size_t k = 0; k < a.size(); ++k) {
        const double pivot = std::exchange(a[k][k], 1);
        for (double& entry : a[k])
            entry /= pivot;
        for (std::size_t i = 0; i < a.size(); ++i) {
            const double factor = i == k ? 0 : std::exchange(a[i][k], 0);
            for (std::size_t j = 0; j < a.size(); ++j)
                a[i][j] -= factor * a[k][j];
        }
    }
    return a;
}

//! Up to three rounds on the first vector. Costs are over the noise.
class plain_propagation
{
public:
    plain_propagation(const uplink& link, const alphabet& symbols)
        : d_symbols(symbols), d_users(link.users), d_form(test::plain_form(link, symbols)),
          d_size(d_users * symbols.axes), d_plain(1.5 / (symbols.levels * symbols.levels - 1)),
          d_loads(d_size, d_plain), d_fields(d_size), d_means(d_size), d_exponents(d_size),
          d_cavity_loads(d_size), d_cavity_fields(d_size)
    {
        for (auto& row : d_form)
            for (double& entry : row)
                entry *= symbols.amplitude * symbols.amplitude / link.noise_var;
    }

    std::vector<double> llr_after(int rounds)
    {
        solve();
        const matrix first = d_exponents;
        if (rounds > 1 && d_users > 2)
            move_fields();
        if (d_users > 2 ? rounds > 2 : rounds > 1 && d_users == 2)
            refit_sites();
        std::vector<double> llr;
        const int bits = d_symbols.bits_per_axis;
        for (int user = 0; user < d_users; ++user)
            for (int bit = 0; bit < bits * d_symbols.axes; ++bit) {
                const int i = bit / bits * d_users + user;
                double sums[2] = {0, 0};
                for (int l = 0; l < d_symbols.levels; ++l)
                    sums[level_bit(l, bit % bits, bits)] += std::exp(
                        std::max(d_exponents[i][l], first[i][l] + default_tuning.least_odds));
                llr.push_back(std::log(sums[1] / sums[0]));
            }
        return llr;
    }

private:
    void solve()
    {
        matrix loaded(d_size);
        for (int i = 0; i < d_size; ++i) {
            loaded[i].assign(d_form[i].begin(), d_form[i].end() - 1);
            loaded[i][i] += d_loads[i];
        }
        d_inverse = inverse_of(loaded);
        for (int i = 0; i < d_size; ++i) {
            d_means[i] = 0;
            for (int k = 0; k < d_size; ++k)
                d_means[i] += d_inverse[i][k] * (d_fields[k] - d_form[k].back());
            d_cavity_loads[i] = 1 / d_inverse[i][i] - d_loads[i];
            d_cavity_fields[i] = d_means[i] / d_inverse[i][i] - d_fields[i];
            std::vector<double>& exponents = d_exponents[i] = {};
            for (int l = 0; l < d_symbols.levels; ++l) {
                const double level = level_value(l, d_symbols.levels);
                exponents.push_back(level * (2 * d_cavity_fields[i] - level * d_cavity_loads[i]));
            }
            const double peak = *std::max_element(exponents.begin(), exponents.end());
            for (double& exponent : exponents)
                exponent -= peak;
        }
    }

    //! The weights run in straight lines between the whole powers of two.
    double moment(int variable, int power) const
    {
        double sums[2] = {0, 0};
        for (int l = 0; l < d_symbols.levels; ++l) {
            const double bits = d_exponents[variable][l] / std::log(2);
            const double weight = std::exp2(std::floor(bits)) * (1 + bits - std::floor(bits));
            sums[0] += weight;
            sums[1] += weight * std::pow(level_value(l, d_symbols.levels), power);
        }
        return sums[1] / sums[0];
    }

    void move_fields()
    {
        std::vector<double> pushes(d_size);
        for (int i = 0; i < d_size; ++i)
            pushes[i] = (moment(i, 1) - d_means[i]) / d_inverse[i][i];
        double wanted = 0;
        double reached = 0;
        for (int i = 0; i < d_size; ++i) {
            const double shift =
                std::inner_product(pushes.begin(), pushes.end(), d_inverse[i].begin(), 0.0);
            wanted += pushes[i] * pushes[i] * d_inverse[i][i];
            reached += pushes[i] * shift;
        }
        const double step = std::min<double>(wanted / reached, default_tuning.first_step);
        for (int i = 0; i < d_size; ++i)
            d_fields[i] += step * pushes[i];
        solve();
    }

    void refit_sites()
    {
        for (int i = 0; i < d_size; ++i) {
            const double cavity = d_cavity_loads[i];
            double variance = 0;
            for (int k = i % d_users; k < d_size; k += d_users)
                variance += (moment(k, 2) - std::pow(moment(k, 1), 2)) / d_symbols.axes;
            d_loads[i] =
                std::clamp(0.5 / (variance + 1e-12) - cavity, default_tuning.softest_site * d_plain,
                           default_tuning.firmest_site * (cavity + d_plain));
            d_fields[i] = moment(i, 1) * (d_loads[i] + cavity) - d_cavity_fields[i];
        }
        solve();
    }

    alphabet d_symbols;
    int d_users;
    matrix d_form;
    matrix d_inverse;
    int d_size;
    double d_plain;
    std::vector<double> d_loads;
    std::vector<double> d_fields;
    std::vector<double> d_means;
    matrix d_exponents; //!< [variable][level], of which the highest is 0
    std::vector<double> d_cavity_loads;
    std::vector<double> d_cavity_fields;
};

TEST_P(realtime, gives_the_plain_versions_llrs_at_every_size)
{
    for (const auto modulation : {modulation_kind::bpsk, modulation_kind::qpsk,
                                  modulation_kind::qam16, modulation_kind::qam256})
        for (const int users : {1, 2, 3, 5, 8, 17, 33})
            for (const int rounds : {1, 2, 3}) {
                const uplink link(users + 2, users, modulation, 4, 1);
                const auto found = link.detect_llr(with(modulation, solver_kind::realtime, rounds));
                const auto wanted = plain_propagation(link, alphabet(modulation)).llr_after(rounds);
                for (std::size_t i = 0; i < wanted.size(); ++i)
                    ASSERT_NEAR(found[i], wanted[i], 2e-3 * (1 + std::abs(wanted[i])))
                        << name_of(modulation) << ", " << users << " users, round " << rounds;
            }
}

TEST_P(realtime, decodes_clean_input_up_to_the_largest_size)
{
    for (const auto& [users, modulation] :
         {std::pair{256, modulation_kind::bpsk}, std::pair{127, modulation_kind::qam64},
          std::pair{15, modulation_kind::qam256}}) {
        const uplink link(2 * users, users, modulation, 200, 2);
        EXPECT_EQ(link.detect(with(modulation, solver_kind::realtime)), link.sent);
    }
}

} // namespace
