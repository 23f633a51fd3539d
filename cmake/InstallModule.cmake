# SPDX-License-Identifier: GPL-3.0-or-later
# Installs the blocks, the Python package, the command and the examples.

# The folder below the prefix that Python already searches, or else the usual one.
execute_process(
    COMMAND ${PYTHON_EXECUTABLE} -c "
import os, site, sys
prefix = os.path.join(sys.argv[1], 'lib', '')
searched = [path for path in site.getsitepackages() if path.startswith(prefix)]
usual = 'lib/python%d.%d/%s' % (*sys.version_info[:2], os.path.basename(site.getsitepackages()[0]))
print(os.path.relpath(searched[0], sys.argv[1]) if searched else usual, end='')"
            ${CMAKE_INSTALL_PREFIX}
    OUTPUT_VARIABLE python_dir)
set(STBC_PYTHON_DIR "" CACHE STRING "Where to put gnuradio/stbc, if not where Python suggests")
if(STBC_PYTHON_DIR)
    set(python_dir ${STBC_PYTHON_DIR})
endif()
set(package_dir ${python_dir}/gnuradio/stbc)
set(blocks_dir ${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks)
set(examples_dir ${CMAKE_INSTALL_DATADIR}/gnuradio/examples/stbc)

# Installs a module that finds our libraries wherever the tree is put.
function(stbc_install_module target folder)
    stbc_path_between(to_libraries ${folder} ${CMAKE_INSTALL_LIBDIR})
    set_target_properties(${target} PROPERTIES
        INSTALL_RPATH "$ORIGIN/${to_libraries}" INSTALL_RPATH_USE_LINK_PATH ON)
    install(TARGETS ${target} DESTINATION ${folder})
endfunction()

set_target_properties(gnuradio-stbc PROPERTIES
    INSTALL_RPATH "$ORIGIN" INSTALL_RPATH_USE_LINK_PATH ON)
stbc_install_with_package(gnuradio-stbc gnuradio)
install(DIRECTORY include/gnuradio TYPE INCLUDE)

stbc_install_module(stbc_python ${package_dir})
if(TARGET stbc_usrp_sim)
    stbc_install_module(stbc_usrp_sim ${package_dir}/uhd_modules)
endif()
install(DIRECTORY python/stbc/ DESTINATION ${package_dir} FILES_MATCHING PATTERN *.py
        PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)

stbc_path_between(package_to_blocks ${package_dir} ${blocks_dir})
stbc_path_between(package_to_examples ${package_dir} ${examples_dir})
configure_file(python/stbc/_folders.py.in installed/_folders.py @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/installed/_folders.py DESTINATION ${package_dir})

stbc_path_between(command_to_python ${CMAKE_INSTALL_BINDIR} ${python_dir})
configure_file(apps/stbc.in installed/stbc @ONLY)
install(PROGRAMS ${PROJECT_BINARY_DIR}/installed/stbc TYPE BIN)

install(DIRECTORY grc/ DESTINATION ${blocks_dir})
install(DIRECTORY examples/ DESTINATION ${examples_dir} FILES_MATCHING PATTERN *.grc
        PATTERN __pycache__ EXCLUDE)
install(DIRECTORY examples/c examples/numpy DESTINATION ${examples_dir})
