# SPDX-License-Identifier: GPL-3.0-or-later
# libgnuradio-stbc: the blocks. They see only libstbc's public headers.

file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(gnuradio-stbc SHARED ${sources})
target_link_libraries(gnuradio-stbc PUBLIC stbc gnuradio::gnuradio-runtime)
target_compile_options(gnuradio-stbc PRIVATE -O1) # the shims do no arithmetic on samples
set_target_properties(gnuradio-stbc PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}
    UNITY_BUILD ${STBC_UNITY_BUILD} UNITY_BUILD_BATCH_SIZE 0)
