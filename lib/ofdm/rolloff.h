/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Raised-cosine edges for OFDM symbols. Each fades into the next, centred on their boundary, and is
 * carried past it by its own cyclic extension. A receiver whose window lies in the middle of the
 * prefix sees the same samples as without. */
#ifndef STBC_OFDM_ROLLOFF_H
#define STBC_OFDM_ROLLOFF_H

#include <stbc/common.h>

/* The samples that come before the first symbol. */
static inline int stbc_rolloff_lead(int rolloff)
{
    return rolloff / 2;
}

/* In place. samples [n_symbols (prefix + fft_size) + rolloff] holds the symbols after the lead.
 * rolloff is at most the prefix. No peak grows. */
void stbc_apply_rolloff(stbc_complex *samples, int n_symbols, int fft_size, int prefix,
                        int rolloff);

#endif
