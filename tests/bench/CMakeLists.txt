# SPDX-License-Identifier: GPL-3.0-or-later
# The native workloads that scripts/bench loads and times. Built only on request.

find_library(LIQUID liquid REQUIRED)
find_library(GNURADIO_FEC gnuradio-fec HINTS ${GR_LIBRARY_DIR} REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.c *.cc)
add_library(stbc_bench MODULE ${sources})
target_link_libraries(stbc_bench PRIVATE
    stbc_support stbc_itpp gnuradio::gnuradio-runtime ${GNURADIO_FEC} ${LIQUID})
# Python may also have loaded libstbc; this module keeps to its own copy.
target_link_options(stbc_bench PRIVATE LINKER:-Bsymbolic)
set_target_properties(stbc_bench PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bench)
