# SPDX-License-Identifier: GPL-3.0-or-later
# The gnuradio.stbc package. build/site/ holds it as links to these sources plus the bindings.

find_package(pybind11 REQUIRED)
set(package_dir ${PROJECT_BINARY_DIR}/site/gnuradio/stbc)

# Each bindings/bind_NAME.cc defines bind_NAME(); module.cc calls them all from this list.
file(GLOB bindings CONFIGURE_DEPENDS bindings/bind_*.cc)
set(binding_list "")
foreach(binding ${bindings})
    get_filename_component(name ${binding} NAME_WE)
    string(APPEND binding_list "BINDING(${name})\n")
endforeach()
file(CONFIGURE OUTPUT bindings.inc CONTENT "${binding_list}")

pybind11_add_module(stbc_python NO_EXTRAS bindings/module.cc ${bindings})
target_link_libraries(stbc_python PRIVATE gnuradio-stbc)
target_include_directories(stbc_python PRIVATE
    ${CMAKE_CURRENT_BINARY_DIR} ${PROJECT_SOURCE_DIR}/lib)
target_compile_options(stbc_python PRIVATE -O1)
# Bindings share types only if their ABI tags match, and conda-forge's GNU Radio blanks some.
file(READ ${Gnuradio_DIR}/GrPybind.cmake gr_pybind)
string(REGEX MATCHALL "PYBIND11_[A-Z_]+=\"\"" blank_tags "${gr_pybind}")
target_compile_definitions(stbc_python PRIVATE ${blank_tags})
set_target_properties(stbc_python PROPERTIES
    LIBRARY_OUTPUT_DIRECTORY ${package_dir}
    UNITY_BUILD ${STBC_UNITY_BUILD} UNITY_BUILD_BATCH_SIZE 0)

file(GLOB entries CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *)
list(REMOVE_ITEM entries CMakeLists.txt _folders.py.in bindings __pycache__)
file(MAKE_DIRECTORY ${package_dir})
foreach(entry ${entries})
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${entry} ${package_dir}/${entry} SYMBOLIC)
endforeach()

set(package_to_blocks ${PROJECT_SOURCE_DIR}/grc)
set(package_to_examples ${PROJECT_SOURCE_DIR}/examples)
configure_file(_folders.py.in ${package_dir}/_folders.py @ONLY)

# With this, the build tree comes before any installed copy of the module.
file(CONFIGURE OUTPUT ${package_dir}/../__init__.py
     CONTENT "import pkgutil\n__path__ = pkgutil.extend_path(__path__, __name__)\n")
