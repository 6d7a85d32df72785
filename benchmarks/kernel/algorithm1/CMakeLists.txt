# SPDX-License-Identifier: GPL-3.0-or-later
add_executable(taser-loop-benchmark loop.cc peak.cc)
target_include_directories(taser-loop-benchmark PRIVATE "${CMAKE_CURRENT_SOURCE_DIR}")
target_link_libraries(taser-loop-benchmark PRIVATE gnuradio-taser-kernel taser-highway)
