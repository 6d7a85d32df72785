// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>

namespace gr::taser::nr
{

//! The pseudo-random sequence of TS 38.211 5.2.1 for c_init = \p seed: c(64 w + n) is bit n of word
//! w.
void write_gold_sequence(std::uint32_t seed, std::uint64_t* words, int count);

} // namespace gr::taser::nr
