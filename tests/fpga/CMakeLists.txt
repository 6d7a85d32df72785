# SPDX-License-Identifier: GPL-3.0-or-later
add_subdirectory(host)

if(NOT TARGET taser-fpga-sim)
    return()
endif()
find_package(GTest REQUIRED)

add_executable(taser-rtl-tests test_rtl.cc test_linear_rtl.cc)
target_link_libraries(taser-rtl-tests PRIVATE taser-fpga-sim gnuradio-taser-kernel GTest::gtest_main)
target_compile_options(taser-rtl-tests PRIVATE -O1)
add_test(NAME rtl COMMAND taser-rtl-tests --gtest_brief=1)

add_subdirectory(modules)
