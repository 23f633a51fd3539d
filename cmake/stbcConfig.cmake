# SPDX-License-Identifier: GPL-3.0-or-later
# find_package(stbc) gives the target stbc::stbc.

include("${CMAKE_CURRENT_LIST_DIR}/stbcTargets.cmake")
