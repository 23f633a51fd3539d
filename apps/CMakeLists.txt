# SPDX-License-Identifier: GPL-3.0-or-later
# build/bin/stbc and build/bin/python, which run from the build tree.

configure_file(python.in ${PROJECT_BINARY_DIR}/bin/python @ONLY)
configure_file(stbc.in ${PROJECT_BINARY_DIR}/bin/stbc @ONLY)
