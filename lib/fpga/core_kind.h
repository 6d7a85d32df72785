// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::taser::detail
{

//! The paper's array runs solver "fixed", and the linear array "fixed-lowrank".
enum class core_kind { papers_array, linear_array };

} // namespace gr::taser::detail
