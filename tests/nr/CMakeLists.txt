# SPDX-License-Identifier: GPL-3.0-or-later
find_package(GTest REQUIRED)
file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_executable(taser-nr-tests ${sources})
target_link_libraries(taser-nr-tests PRIVATE taser-nr taser-highway GTest::gtest_main)
# Optimising the tests themselves would cost more time than it saves.
target_compile_options(taser-nr-tests PRIVATE -O0)
# The library's targets, the emulated one among them.
target_compile_definitions(taser-nr-tests PRIVATE HWY_BROKEN_EMU128=0)
add_test(NAME nr COMMAND taser-nr-tests --gtest_brief=1)
