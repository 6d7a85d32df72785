# SPDX-License-Identifier: GPL-3.0-or-later
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(Threads REQUIRED)
if(NOT TARGET hwy::hwy)
    find_package(hwy 1.0.3 REQUIRED)
endif()

# The kernels keep arrays of vectors, which SVE and RVV forbid. SSSE3 is not worth its build time.
add_library(taser-highway INTERFACE)
target_link_libraries(taser-highway INTERFACE hwy::hwy)
target_compile_definitions(taser-highway INTERFACE
    "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)")

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
add_library(gnuradio-taser-kernel SHARED ${sources})
target_compile_features(gnuradio-taser-kernel PUBLIC cxx_std_17)
target_include_directories(gnuradio-taser-kernel PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/lib>
    $<INSTALL_INTERFACE:include>)
target_link_libraries(gnuradio-taser-kernel PRIVATE
    $<BUILD_INTERFACE:taser-highway> Eigen3::Eigen Threads::Threads)
# The FPGA host and the tests use the private classes too.
set_target_properties(gnuradio-taser-kernel PROPERTIES
    CXX_VISIBILITY_PRESET default VISIBILITY_INLINES_HIDDEN ON)
target_compile_options(gnuradio-taser-kernel PRIVATE
    -fno-math-errno -fno-semantic-interposition $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
