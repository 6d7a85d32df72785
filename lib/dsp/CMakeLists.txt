# SPDX-License-Identifier: GPL-3.0-or-later

# The arithmetic that both receivers use. Each gets a hidden copy.
file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(taser-dsp STATIC ${sources})
target_link_libraries(taser-dsp PUBLIC gnuradio-taser-kernel PRIVATE Eigen3::Eigen taser-highway)
set_target_properties(taser-dsp PROPERTIES
    CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
# A complex number needs two lanes, so the plainest target is Highway's emulated vector.
target_compile_definitions(taser-dsp PRIVATE HWY_BROKEN_EMU128=0)
target_compile_options(taser-dsp PRIVATE
    -fno-math-errno $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
