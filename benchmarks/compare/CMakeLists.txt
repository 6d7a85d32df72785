# SPDX-License-Identifier: GPL-3.0-or-later
# The C++ contenders, as libraries that native.py loads.
find_package(PkgConfig REQUIRED)
pkg_check_modules(itpp REQUIRED IMPORTED_TARGET itpp)

add_library(compare_eigen MODULE eigen_mmse.cc)
target_link_libraries(compare_eigen PRIVATE Eigen3::Eigen)
# GCC 12 warns, wrongly, about its own AVX-512 headers.
target_compile_options(compare_eigen PRIVATE -O3 -march=native -fno-math-errno
    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range -Wno-maybe-uninitialized -Wno-uninitialized>)

add_library(compare_itpp MODULE itpp_peers.cc)
target_link_libraries(compare_itpp PRIVATE PkgConfig::itpp)

add_library(compare_taser MODULE taser_calls.cc)
target_link_libraries(compare_taser PRIVATE gnuradio-taser-kernel)
