# SPDX-License-Identifier: GPL-3.0-or-later
# The simulated USRP, type=stbc_sim: a UHD module that lives in the Python package.
# It has a folder to itself because UHD loads every file of a folder in UHD_MODULE_PATH.

find_library(UHD_LIBRARY uhd)
if(NOT UHD_LIBRARY OR NOT UHD_INCLUDE_DIR)
    message(WARNING "UHD (libuhd-dev) was not found, so the simulated USRP is left out")
    return()
endif()
pkg_check_modules(USRP_SIM_VOLK REQUIRED IMPORTED_TARGET volk)

file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(stbc_usrp_sim MODULE ${sources})
target_include_directories(stbc_usrp_sim PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_include_directories(stbc_usrp_sim SYSTEM PRIVATE ${UHD_INCLUDE_DIR})
target_link_libraries(stbc_usrp_sim PRIVATE stbc ${UHD_LIBRARY} PkgConfig::USRP_SIM_VOLK rt)
target_compile_options(stbc_usrp_sim PRIVATE -O1) # libstbc and VOLK do the arithmetic
set_target_properties(stbc_usrp_sim PROPERTIES
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/site/gnuradio/stbc/uhd_modules
    UNITY_BUILD ${STBC_UNITY_BUILD} UNITY_BUILD_BATCH_SIZE 0)
