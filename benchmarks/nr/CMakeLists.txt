# SPDX-License-Identifier: GPL-3.0-or-later
add_executable(taser-ldpc-benchmark ldpc.cc ldpc_float.cc)
target_link_libraries(taser-ldpc-benchmark PRIVATE taser-nr Eigen3::Eigen)
