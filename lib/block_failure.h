// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <exception>
#include <string>

namespace gr::taser::detail
{

//! The exception's text or, for std::bad_alloc, words that a user can act on.
std::string cause_of(const std::exception& failure);

/*!
 * Why a block ended its flowgraph. Any thread may call these.
 *
 * GNU Radio's run() returns in the same way whether a block failed or its input ended. So if the
 * program never read() a failure, the process repeats it at exit and returns status 1.
 */
class block_failure
{
public:
    block_failure();

    void record(const std::string& block, const std::string& cause);

    template <class Logger>
    void record(Logger& log, const std::exception& failure)
    {
        const std::string cause = cause_of(failure);
        log.error("{}", cause);
        record(log.name(), cause);
    }

    //! Empty if the block has not failed. The caller then answers for the failure.
    std::string read() const;
    bool happened() const;
    //! For a new run.
    void clear();

private:
    std::uint64_t d_id;
    std::string d_cause;
};

} // namespace gr::taser::detail
