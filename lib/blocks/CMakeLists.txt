# SPDX-License-Identifier: GPL-3.0-or-later
# libgnuradio-stbc: the blocks. Of libstbc they use the public headers and internal/.

file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(gnuradio-stbc SHARED ${sources})
target_link_libraries(gnuradio-stbc PUBLIC stbc gnuradio::gnuradio-runtime)
target_include_directories(gnuradio-stbc PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_compile_options(gnuradio-stbc PRIVATE -O1) # the shims do no arithmetic on samples
set_target_properties(gnuradio-stbc PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}
    UNITY_BUILD ${STBC_UNITY_BUILD} UNITY_BUILD_BATCH_SIZE 0)

# The frame transmitter reads a USRP Sink's clock through gr-uhd's headers, and links neither.
find_path(GR_UHD_INCLUDE_DIR gnuradio/uhd/usrp_block.h HINTS ${Gnuradio_DIR}/../../../include)
if(UHD_INCLUDE_DIR AND GR_UHD_INCLUDE_DIR)
    target_compile_definitions(gnuradio-stbc PRIVATE STBC_HAVE_GR_UHD)
    target_include_directories(gnuradio-stbc SYSTEM PRIVATE ${UHD_INCLUDE_DIR} ${GR_UHD_INCLUDE_DIR})
else()
    message(WARNING "The headers of UHD (libuhd-dev) or gr-uhd were not found, so the frame "
                    "transmitter must be given a USRP's time and warm-up")
endif()
