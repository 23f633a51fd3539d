# SPDX-License-Identifier: GPL-3.0-or-later
# The Debian package. "./run package" builds it, in a tree whose prefix is /usr.

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The gr-stbc maintainers")
set(CPACK_PACKAGE_DESCRIPTION
    "GNU Radio blocks, a C library and a command for space-time block codes over
OFDM, with blind, semi-blind and non-coherent receivers.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION comm)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)

# The bindings work with one series of Python only. GNU Radio Companion needs GTK's bindings.
math(EXPR next_python "${PYTHON_VERSION_MINOR} + 1")
string(JOIN ", " CPACK_DEBIAN_PACKAGE_DEPENDS
    "python3 (>= 3.${PYTHON_VERSION_MINOR})" "python3 (<< 3.${next_python})"
    gnuradio gir1.2-gtk-3.0 python3-numpy python3-matplotlib)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "fonts-dejavu-core, librsvg2-common")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS python3-distributed)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA
    ${PROJECT_SOURCE_DIR}/cmake/debian/postinst ${PROJECT_SOURCE_DIR}/cmake/debian/prerm)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
