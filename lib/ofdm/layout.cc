// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/layout.h"

#include "ofdm/tuning.h"

#include <cstring>
#include <stdexcept>

namespace gr::taser::ofdm
{

std::shared_ptr<const tuning> usual_tuning()
{
    return std::make_shared<tuning>();
}

std::vector<float> layout::constants() const
{
    std::vector<float> values(sizeof(tuning) / sizeof(float));
    std::memcpy(values.data(), tuned.get(), sizeof(tuning));
    return values;
}

void layout::set_constants(const std::vector<float>& values)
{
    if (values.size() * sizeof(float) != sizeof(tuning))
        throw std::invalid_argument("give one value for each constant of tuning.h");
    const auto changed = std::make_shared<tuning>();
    std::memcpy(static_cast<void*>(changed.get()), values.data(), sizeof(tuning));
    tuned = changed;
}

} // namespace gr::taser::ofdm
