# SPDX-License-Identifier: GPL-3.0-or-later
# Installs libstbc. Nothing installed names the prefix, so "cmake --install --prefix" works.

include(CMakePackageConfigHelpers)

# The path from one folder of the installed tree to another.
function(stbc_path_between result from to)
    get_filename_component(from "${from}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
    get_filename_component(to "${to}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
    file(RELATIVE_PATH path "${from}" "${to}")
    set(${result} "${path}" PARENT_SCOPE)
endfunction()

# Installs a library as NAMESPACE::TARGET, for find_package(TARGET).
function(stbc_install_with_package target namespace)
    set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/${target})
    write_basic_package_version_file(${target}ConfigVersion.cmake COMPATIBILITY SameMajorVersion)
    install(TARGETS ${target} EXPORT ${target}Targets)
    install(EXPORT ${target}Targets NAMESPACE ${namespace}:: DESTINATION ${package_dir})
    install(FILES cmake/${target}Config.cmake ${PROJECT_BINARY_DIR}/${target}ConfigVersion.cmake
            DESTINATION ${package_dir})
endfunction()

set(CMAKE_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)

stbc_install_with_package(stbc stbc)
install(DIRECTORY include/stbc TYPE INCLUDE)

stbc_path_between(pkgconfig_to_include ${CMAKE_INSTALL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_INCLUDEDIR})
configure_file(cmake/stbc.pc.in stbc.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/stbc.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

install(FILES README.md LICENSE MANIFEST.md TYPE DOC)
install(DIRECTORY docs TYPE DOC)
