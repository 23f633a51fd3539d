# SPDX-License-Identifier: GPL-3.0-or-later
# find_package(gnuradio-stbc) gives the target gnuradio::gnuradio-stbc.

include(CMakeFindDependencyMacro)
find_dependency(Gnuradio 3.10)
find_dependency(stbc HINTS "${CMAKE_CURRENT_LIST_DIR}/../stbc")
include("${CMAKE_CURRENT_LIST_DIR}/gnuradio-stbcTargets.cmake")
