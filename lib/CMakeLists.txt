# SPDX-License-Identifier: GPL-3.0-or-later
# libstbc: every C file in the folders below this one.

find_package(Threads REQUIRED)
pkg_check_modules(LAPACKE QUIET lapacke)
if(LAPACKE_FOUND) # otherwise it is inside OpenBLAS, as on conda-forge
    set(lapacke lapacke)
endif()
pkg_check_modules(STBC_DEPS REQUIRED IMPORTED_TARGET volk openblas ${lapacke} fftw3f zlib)
find_library(FFTW3F_THREADS fftw3f_threads HINTS ${STBC_DEPS_LIBRARY_DIRS} REQUIRED)

# What the library's own files, and tests of its private parts, compile with.
add_library(stbc_private INTERFACE)
target_include_directories(stbc_private INTERFACE
    ${PROJECT_SOURCE_DIR}/include ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(stbc_private INTERFACE
    PkgConfig::STBC_DEPS ${FFTW3F_THREADS} Threads::Threads m)
target_compile_definitions(stbc_private INTERFACE STBC_VERSION="${PROJECT_VERSION}")
# OpenBLAS's headers would define it halfway through a file, which breaks VOLK's <tgmath.h>.
target_compile_definitions(stbc_private INTERFACE _GNU_SOURCE)
# These change no finite result: they let complex products and square roots stay inline.
target_compile_options(stbc_private INTERFACE
    -fno-math-errno -fno-trapping-math -Wno-psabi
    $<$<COMPILE_LANG_AND_ID:C,GNU>:-fcx-fortran-rules>)

# The encoder's two ways must round alike, since the size of a call chooses between them.
set_source_files_properties(code/encoder.c code/shuffle_kernels.c PROPERTIES
    COMPILE_OPTIONS -ffp-contract=off)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
list(FILTER sources EXCLUDE REGEX "_avx2\\.c$")
add_library(stbc_plain OBJECT ${sources})
target_link_libraries(stbc_plain PRIVATE stbc_private)
set(objects $<TARGET_OBJECTS:stbc_plain>)

# *_kernels.c is compiled a second time for AVX2, and *_avx2.c only then: see math/dispatch.h.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
    file(GLOB_RECURSE avx2_sources CONFIGURE_DEPENDS *_kernels.c *_avx2.c)
    add_library(stbc_avx2 OBJECT ${avx2_sources})
    target_link_libraries(stbc_avx2 PRIVATE stbc_private)
    target_compile_options(stbc_avx2 PRIVATE -mavx2 -mfma)
    set_source_files_properties(sim/fading_kernels.c PROPERTIES COMPILE_OPTIONS -ffp-contract=off)
    target_compile_definitions(stbc_avx2 PRIVATE STBC_TARGET_AVX2)
    target_compile_definitions(stbc_private INTERFACE STBC_HAVE_AVX2)
    list(APPEND objects $<TARGET_OBJECTS:stbc_avx2>)
endif()

add_library(stbc SHARED ${objects})
target_link_libraries(stbc PRIVATE stbc_private)
target_include_directories(stbc PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(stbc PROPERTIES
    LINKER_LANGUAGE C VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})

# The same objects with their private names in reach, for tests and benchmarks.
add_library(stbc_static STATIC EXCLUDE_FROM_ALL ${objects})
target_link_libraries(stbc_static PUBLIC stbc_private)
set_target_properties(stbc_static PROPERTIES LINKER_LANGUAGE C)
