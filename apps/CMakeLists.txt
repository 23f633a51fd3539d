# SPDX-License-Identifier: GPL-3.0-or-later
# build/bin/stbc and build/bin/python, which run from the build tree.

set(command_to_python ../site)
configure_file(python.in ${PROJECT_BINARY_DIR}/bin/python @ONLY)
configure_file(stbc.in ${PROJECT_BINARY_DIR}/bin/stbc @ONLY)
