# SPDX-License-Identifier: GPL-3.0-or-later
# One cmocka program for each test_*.c, and what tests share with the benchmarks and the fuzzer.

pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)
pkg_check_modules(ITPP IMPORTED_TARGET itpp)

add_library(stbc_support STATIC EXCLUDE_FROM_ALL support/fading_llrs.c support/recording.c)
target_include_directories(stbc_support PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(stbc_support PUBLIC stbc_static)

if(ITPP_FOUND)
    add_library(stbc_itpp STATIC EXCLUDE_FROM_ALL support/itpp_stc.cc)
    target_link_libraries(stbc_itpp PUBLIC stbc_private PkgConfig::ITPP)
else()
    add_library(stbc_itpp STATIC EXCLUDE_FROM_ALL ../no_itpp.c)
    target_link_libraries(stbc_itpp PUBLIC stbc_support PkgConfig::CMOCKA)
endif()

file(GLOB tests CONFIGURE_DEPENDS test_*.c)
foreach(source ${tests})
    get_filename_component(name ${source} NAME_WE)
    add_executable(${name} ${source})
    target_link_libraries(${name} PRIVATE stbc_support PkgConfig::CMOCKA)
    add_test(NAME ${name} COMMAND ${name})
endforeach()
target_link_libraries(test_encoder PRIVATE stbc_itpp)
target_compile_definitions(test_ldpc PRIVATE
    STBC_DEFAULT_DATA="${PROJECT_SOURCE_DIR}/../shared/data")

# Whole frames and estimates again, as a processor without AVX2 would run them.
foreach(name test_estimate test_ldpc test_linalg test_receivers)
    add_test(NAME ${name}_plain COMMAND ${name})
    set_tests_properties(${name}_plain PROPERTIES ENVIRONMENT STBC_VECTOR=plain)
endforeach()

if(STBC_GNURADIO AND ITPP_FOUND)
    add_subdirectory(../bench bench EXCLUDE_FROM_ALL)
endif()
add_subdirectory(../fuzz fuzz EXCLUDE_FROM_ALL)
