# SPDX-License-Identifier: GPL-3.0-or-later
# One cmocka program for each test_*.c.

pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)
file(GLOB tests CONFIGURE_DEPENDS test_*.c)
foreach(source ${tests})
    get_filename_component(name ${source} NAME_WE)
    add_executable(${name} ${source})
    target_link_libraries(${name} PRIVATE stbc_static PkgConfig::CMOCKA)
    add_test(NAME ${name} COMMAND ${name})
endforeach()
