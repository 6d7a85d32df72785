// SPDX-License-Identifier: GPL-3.0-or-later
#include "memory_limit.h"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <iomanip>
#include <sstream>
#include <stdexcept>

namespace gr::taser::detail
{
namespace
{

double memory_limit()
{
    double limit =
        static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
    if (rlimit space{}; getrlimit(RLIMIT_AS, &space) == 0)
        limit = std::min(limit, static_cast<double>(space.rlim_cur));
    // A container's share, in either version of cgroups.
    for (const char* path :
         {"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"})
        if (double share = 0; std::ifstream(path) >> share)
            limit = std::min(limit, share);
    return limit;
}

} // namespace

void require_memory(const std::string& what, double bytes, const std::string& fix)
{
    const double limit = memory_limit();
    if (bytes <= limit)
        return;
    constexpr double gibibyte = 1 << 30;
    std::ostringstream text;
    text << std::fixed << std::setprecision(1) << what << " needs " << bytes / gibibyte
         << " GiB of memory, and the limit here is " << limit / gibibyte << " GiB: " << fix;
    throw std::invalid_argument(text.str());
}

} // namespace gr::taser::detail
