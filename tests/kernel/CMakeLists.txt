# SPDX-License-Identifier: GPL-3.0-or-later
if(CMAKE_CROSSCOMPILING)
    # The distribution's GoogleTest library is for the host, but it ships the source too.
    add_subdirectory(/usr/src/googletest googletest EXCLUDE_FROM_ALL)
else()
    find_package(GTest REQUIRED)
endif()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
add_executable(taser-kernel-tests ${sources})
target_include_directories(taser-kernel-tests PRIVATE .)
target_link_libraries(taser-kernel-tests PRIVATE
    gnuradio-taser-kernel taser-highway GTest::gtest_main)
# Optimising the tests themselves would cost more time than it saves.
target_compile_options(taser-kernel-tests PRIVATE -O1)
add_test(NAME kernel COMMAND taser-kernel-tests --gtest_brief=1)
