# SPDX-License-Identifier: GPL-3.0-or-later
find_package(GTest REQUIRED)
# The parser and the link are compiled again here, so that fuzzing runs under the sanitizers.
add_executable(taser-fpga-host-tests test_device_link.cc
    ${PROJECT_SOURCE_DIR}/lib/fpga/device_link.cc ${PROJECT_SOURCE_DIR}/lib/fpga/jobs.cc
    ${PROJECT_SOURCE_DIR}/lib/fpga/protocol.cc)
target_include_directories(taser-fpga-host-tests PRIVATE ${PROJECT_SOURCE_DIR}/lib)
set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
target_compile_options(taser-fpga-host-tests PRIVATE -O0 ${sanitizers})
target_link_libraries(taser-fpga-host-tests PRIVATE GTest::gtest_main ${sanitizers})
add_test(NAME fpga-host COMMAND taser-fpga-host-tests)
