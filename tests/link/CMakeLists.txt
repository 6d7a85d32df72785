# SPDX-License-Identifier: GPL-3.0-or-later
find_package(GTest REQUIRED)
# The parser reads bytes off the air, so its tests always run under the sanitizers.
set(folder "${PROJECT_SOURCE_DIR}/lib/ofdm/payload")
add_executable(taser-packet-tests test_packets.cc
    "${folder}/packet_header.cc" "${folder}/packetizer.cc" "${folder}/reassembler.cc")
target_include_directories(taser-packet-tests PRIVATE "${folder}")
set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
target_compile_options(taser-packet-tests PRIVATE -O1 ${sanitizers})
target_link_options(taser-packet-tests PRIVATE ${sanitizers})
target_link_libraries(taser-packet-tests PRIVATE GTest::gtest_main)
add_test(NAME packets COMMAND taser-packet-tests)
