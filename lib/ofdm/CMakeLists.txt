# SPDX-License-Identifier: GPL-3.0-or-later
find_package(Eigen3 REQUIRED NO_MODULE)
file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
target_sources(gnuradio-taser PRIVATE ${sources})
target_link_libraries(gnuradio-taser PRIVATE gnuradio::gnuradio-fft Volk::volk Eigen3::Eigen)

set_source_files_properties(demodulator.cc frame_finder.cc packet_assembler.cc phase_tracker.cc
    TARGET_DIRECTORY gnuradio-taser
    PROPERTIES COMPILE_OPTIONS $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
set_source_files_properties(front_end.cc packet_decoder.cc TARGET_DIRECTORY gnuradio-taser
    PROPERTIES COMPILE_OPTIONS $<$<NOT:$<CONFIG:Debug>>:-O1>)
