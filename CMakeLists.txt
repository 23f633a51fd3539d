# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)
project(gr-stbc VERSION 1.0.0 LANGUAGES C CXX
        DESCRIPTION "Multi-antenna links that need no pilots")

option(STBC_GNURADIO "Build the blocks, the Python module and the command" ON)
option(STBC_USRP_SIM "Build the simulated USRP, if UHD is found" ON)
option(STBC_TESTS "Build the C tests" OFF)
option(STBC_UNITY_BUILD "Compile C++ files together, parsing GNU Radio's headers once" ON)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_options(-Wall -Wextra)
add_compile_definitions(_FILE_OFFSET_BITS=64) # for recordings over 2 GiB on 32-bit systems

include(GNUInstallDirs)
find_package(PkgConfig REQUIRED)

add_subdirectory(lib)
include(cmake/InstallLibrary.cmake)

if(STBC_GNURADIO)
    find_package(Gnuradio 3.10 REQUIRED)
    find_path(UHD_INCLUDE_DIR uhd/device.hpp)
    add_subdirectory(lib/blocks)
    if(STBC_USRP_SIM)
        add_subdirectory(lib/usrp_sim)
    endif()
    add_subdirectory(python/stbc)
    add_subdirectory(apps)
    include(cmake/InstallModule.cmake)
    include(cmake/Package.cmake)
endif()

if(STBC_TESTS)
    enable_testing()
    add_subdirectory(tests/c)
endif()

add_custom_target(uninstall
    ${CMAKE_COMMAND} -DMANIFEST=${PROJECT_BINARY_DIR}/install_manifest.txt
                     -P ${PROJECT_SOURCE_DIR}/cmake/Uninstall.cmake)
