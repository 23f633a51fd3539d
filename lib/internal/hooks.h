/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What the blocks and the bindings need of public objects, and users do not. The headers of this
 * folder are not installed, so any release may change what they export. */
#ifndef STBC_INTERNAL_HOOKS_H
#define STBC_INTERNAL_HOOKS_H

#include <stbc/frame.h>
#include <stbc/glrt.h>

/* Stops or resumes the symbols that keep_symbols asked for. They take a few percent of the time. */
STBC_API void stbc_frame_rx_skip_symbols(stbc_frame_rx *rx, bool skip);

enum { STBC_GLRT_HOLD_ROWS = 8 };

/* For STBC_GLRT_AUTO on rows that share their timing, delay spread and SNR, as a frame's do:
 * chooses once, from the first n_rows of these streams, for all rows until the next reset. It looks
 * at no more than STBC_GLRT_HOLD_ROWS, and does nothing with a fixed order. */
STBC_API void stbc_glrt_hold(stbc_glrt *glrt, const stbc_complex *const *antennas, size_t n_rows);

/* Fails, and says why, if a stream of this length is too short to be sure to show an LTE cell. */
STBC_API stbc_status stbc_lte_check_length(uint64_t n_samples, stbc_error *error);

#endif
