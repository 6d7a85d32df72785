# SPDX-License-Identifier: GPL-3.0-or-later
if(NOT TARGET taser-fpga-sim)
    return()
endif()
set(host device_link.cc jobs.cc protocol.cc udp_transport.cc)
list(TRANSFORM host PREPEND "${PROJECT_SOURCE_DIR}/lib/fpga/")
add_executable(taser-fpga-benchmark throughput.cc ${host})
target_link_libraries(taser-fpga-benchmark PRIVATE
    taser-fpga-sim gnuradio-taser-kernel Threads::Threads)
