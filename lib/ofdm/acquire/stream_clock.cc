// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/acquire/stream_clock.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::taser::ofdm
{
namespace
{

//! A radio's true rate differs by this share from the one asked for, and is then the better one.
constexpr double rounding = 1e-4;

} // namespace

bool stream_clock::tag_rate(double rate)
{
    const bool is_news = std::exchange(d_tagged_rate, rate) != rate;
    if (d_own_rate && std::abs(rate - *d_own_rate) <= rounding * rate)
        d_own_rate = rate;
    return is_news && d_own_rate && *d_own_rate != rate;
}

std::optional<std::int64_t> stream_clock::gap(std::int64_t position, time now) const
{
    if (!d_mark)
        return {};
    const double elapsed = double(static_cast<std::int64_t>(now.seconds - d_mark->when.seconds)) +
                           now.fraction - d_mark->when.fraction;
    const auto missing_at = [&](double per_second) {
        return elapsed * per_second - double(position - d_mark->position);
    };
    // A time that fits the tagged rate exactly shows no loss, whoever is right about the rate.
    const double missing = missing_at(rate());
    if (std::abs(missing) <= 0.5 || (d_tagged_rate && std::abs(missing_at(*d_tagged_rate)) <= 0.5))
        return {};
    // A clock that was set anew breaks the stream too, but says nothing of the loss.
    return missing < 0 || missing > 3600 * rate() ? 0 : std::llround(missing);
}

stream_clock::time stream_clock::at(std::int64_t position) const
{
    const mark base = d_mark.value_or(mark{});
    const double later = std::max(-double(base.when.seconds),
                                  base.when.fraction + double(position - base.position) / rate());
    const double whole = std::floor(later);
    return {base.when.seconds + static_cast<std::int64_t>(whole), later - whole};
}

} // namespace gr::taser::ofdm
