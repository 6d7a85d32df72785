# SPDX-License-Identifier: GPL-3.0-or-later
find_package(GTest REQUIRED)
file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_executable(taser-ofdm-tests ${sources})
target_link_libraries(taser-ofdm-tests PRIVATE taser-ofdm taser-highway GTest::gtest_main)
# Optimising the tests themselves would cost more time than it saves.
target_compile_options(taser-ofdm-tests PRIVATE -O0)
add_test(NAME ofdm COMMAND taser-ofdm-tests --gtest_brief=1)
