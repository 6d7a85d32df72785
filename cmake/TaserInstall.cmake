# SPDX-License-Identifier: GPL-3.0-or-later
# Installs headers, GRC blocks, examples and programs, then says what the user still has to do.

set(blocks_dir "${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks")
set(apps_dir "${CMAKE_INSTALL_DATADIR}/gr-taser/apps")

install(DIRECTORY include/gnuradio TYPE INCLUDE FILES_MATCHING PATTERN "*.h")
file(GLOB blocks CONFIGURE_DEPENDS grc/*.yml)
install(FILES ${blocks} DESTINATION "${blocks_dir}")
# GRC trusts its cache for any definition older than the cache, and an install keeps files' dates.
install(CODE [[
    foreach(installed IN LISTS CMAKE_INSTALL_MANIFEST_FILES)
        if(installed MATCHES "[.]yml$")
            file(TOUCH_NOCREATE "$ENV{DESTDIR}${installed}")
        endif()
    endforeach()]])
install(DIRECTORY examples/ DESTINATION "${CMAKE_INSTALL_DATADIR}/gnuradio/examples/taser"
    USE_SOURCE_PERMISSIONS PATTERN __pycache__ EXCLUDE)

if(SKBUILD)
    return() # pip makes the programs, from pyproject.toml.
endif()

file(GLOB apps CONFIGURE_DEPENDS apps/*.py)
install(FILES ${apps} DESTINATION "${apps_dir}")
file(RELATIVE_PATH bin_to_python "${CMAKE_INSTALL_FULL_BINDIR}" "${TASER_FULL_PYTHON_DIR}")
file(RELATIVE_PATH bin_to_apps
    "${CMAKE_INSTALL_FULL_BINDIR}" "${CMAKE_INSTALL_FULL_DATADIR}/gr-taser/apps")
string(REPLACE "'" "'\"'\"'" quoted_python "${Python_EXECUTABLE}")
configure_file(cmake/program.py.in program.py @ONLY)
foreach(app IN LISTS apps)
    cmake_path(GET app FILENAME name)
    if(NOT name MATCHES "^_")
        install(PROGRAMS "${PROJECT_BINARY_DIR}/program.py" TYPE BIN RENAME "${name}")
    endif()
endforeach()

install(CODE "
    if(NOT DEFINED ENV{DESTDIR} AND NOT CMAKE_INSTALL_COMPONENT)
        execute_process(COMMAND [[${Python_EXECUTABLE}]]
            [[${PROJECT_SOURCE_DIR}/cmake/after_install.py]] \"\${CMAKE_INSTALL_PREFIX}\"
            [[${TASER_PYTHON_DIR}]] [[${blocks_dir}]] [[${CMAKE_INSTALL_BINDIR}]])
    endif()")
