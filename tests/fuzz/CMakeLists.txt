# SPDX-License-Identifier: GPL-3.0-or-later
# The libFuzzer target. It links only in the Clang build that scripts/fuzz makes.

add_executable(fuzz_frame_rx frame_rx.c damage.c setup.c)
target_link_libraries(fuzz_frame_rx PRIVATE stbc_static)
target_link_options(fuzz_frame_rx PRIVATE -fsanitize=fuzzer)
