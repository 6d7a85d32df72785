# SPDX-License-Identifier: GPL-3.0-or-later
add_subdirectory(algorithm1)

add_executable(taser-constants-benchmark constants.cc trial.cc)
target_link_libraries(taser-constants-benchmark PRIVATE gnuradio-taser-kernel)
