// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/hier_block2.h>

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

namespace gr::taser
{

//! A hierarchical block that passes affinity and log level to a list of its members.
//! GNU Radio's own takes them from its inner edges. So it calls itself for ever if it has a
//! message port, and misses a member that is connected to its own ports alone.
class wrapper_block : public gr::hier_block2
{
    // Releases of 3.10 differ in whether they take the level by value.
    template <class Level>
    static Level parameter_of(void (gr::basic_block::*)(Level));
    using level_name = decltype(parameter_of(&gr::basic_block::set_log_level));

public:
    wrapper_block(const std::string& name, const gr::io_signature::sptr& inputs,
                  const gr::io_signature::sptr& outputs)
        : gr::hier_block2(name, inputs, outputs)
    {
    }

    void adopt(gr::basic_block_sptr block)
    {
        if (block.get() != this && std::count(d_members.begin(), d_members.end(), block) == 0)
            d_members.push_back(std::move(block));
    }

    void set_processor_affinity(const std::vector<int>& cores) override
    {
        for (const auto& member : d_members)
            member->set_processor_affinity(cores);
    }

    void unset_processor_affinity() override
    {
        for (const auto& member : d_members)
            member->unset_processor_affinity();
    }

    void set_log_level(level_name level) override
    {
        for (const auto& member : d_members)
            member->set_log_level(level);
    }

    std::vector<int> processor_affinity() override { return d_members.at(0)->processor_affinity(); }
    std::string log_level() override { return d_members.at(0)->log_level(); }

private:
    std::vector<gr::basic_block_sptr> d_members;
};

} // namespace gr::taser
