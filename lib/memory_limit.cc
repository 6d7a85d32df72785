// SPDX-License-Identifier: GPL-3.0-or-later
#include "memory_limit.h"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <iomanip>
#include <limits>
#include <sstream>
#include <stdexcept>

namespace gr::taser::detail
{
namespace
{

//! The least \p file in \p group and the groups above it. A container sees its own as the root.
double cgroup_limit(const std::string& root, std::string group, const std::string& file)
{
    double limit = std::numeric_limits<double>::infinity();
    for (;; group.erase(group.rfind('/'))) {
        std::string path = root;
        if (double share = 0; std::ifstream(path.append(group).append("/").append(file)) >> share)
            limit = std::min(limit, share);
        if (group.find('/') == std::string::npos)
            return limit;
    }
}

double memory_limit()
{
    double limit =
        static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
    for (const auto resource : {RLIMIT_AS, RLIMIT_DATA})
        if (rlimit space{}; getrlimit(resource, &space) == 0)
            limit = std::min(limit, static_cast<double>(space.rlim_cur));
    // Each line is number:controllers:path. Version 2 of cgroups names no controllers.
    std::ifstream groups("/proc/self/cgroup");
    for (std::string number, controllers, path; std::getline(groups, number, ':') &&
                                                std::getline(groups, controllers, ':') &&
                                                std::getline(groups, path);) {
        if (controllers.empty())
            limit = std::min(limit, cgroup_limit("/sys/fs/cgroup", path, "memory.max"));
        else if (controllers == "memory")
            limit = std::min(limit,
                             cgroup_limit("/sys/fs/cgroup/memory", path, "memory.limit_in_bytes"));
    }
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
