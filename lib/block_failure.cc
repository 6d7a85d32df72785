// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_failure.h"

#include <cstdio>
#include <cstdlib>
#include <map>
#include <mutex>
#include <new>

namespace gr::taser::detail
{
namespace
{

struct failure_list {
    std::mutex mutex; //!< Guards every block_failure too.
    std::map<std::uint64_t, std::string> unread;
    std::uint64_t next_id = 0;

    ~failure_list()
    {
        const std::lock_guard lock(mutex);
        if (unread.empty())
            return;
        for (const auto& entry : unread)
            static_cast<void>(std::fprintf(stderr, "error: %s\n", entry.second.c_str()));
        static_cast<void>(std::fflush(nullptr));
        std::_Exit(EXIT_FAILURE);
    }
};

// Made when the library loads, so that it goes after the program's own objects.
failure_list failures;

} // namespace

std::string cause_of(const std::exception& failure)
{
    if (dynamic_cast<const std::bad_alloc*>(&failure))
        return "out of memory: use smaller frames or fewer threads, or free some memory";
    return failure.what();
}

block_failure::block_failure()
{
    const std::lock_guard lock(failures.mutex);
    d_id = failures.next_id++;
}

void block_failure::record(const std::string& block, const std::string& cause)
{
    const std::lock_guard lock(failures.mutex);
    d_cause = cause;
    failures.unread[d_id] = block + " ended the flowgraph early: " + cause;
}

std::string block_failure::read() const
{
    const std::lock_guard lock(failures.mutex);
    if (!d_cause.empty())
        failures.unread.erase(d_id);
    return d_cause;
}

bool block_failure::happened() const
{
    const std::lock_guard lock(failures.mutex);
    return !d_cause.empty();
}

void block_failure::clear()
{
    const std::lock_guard lock(failures.mutex);
    d_cause.clear();
}

} // namespace gr::taser::detail
