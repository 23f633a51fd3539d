/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Whether combined symbols lie on another constellation than the one declared. A fitted channel
 * and noise hide that: QPSK becomes the corners of 16QAM, and 16QAM becomes noisy QPSK.
 *
 * It needs an SNR at which the true constellation could be decoded. It misses BPSK that is
 * declared as QPSK, and 16QAM as 64QAM, where another channel of the code mixes the symbols into
 * the declared points. 8PSK holds BPSK and QPSK, so those are no error. */
#ifndef STBC_ESTIMATE_MODULATION_CHECK_H
#define STBC_ESTIMATE_MODULATION_CHECK_H

#include "base/arena.h"
#include "code/link.h"

#include <stbc/combiner.h>

/* Whether another constellation clearly suits estimates [n] better, at any gain and phase. A few
 * hundred of them are judged, and fewer than about 30 never show it. */
bool stbc_is_other_modulation(stbc_modulation declared, const stbc_complex *estimates, size_t n);

/* The same from received blocks, of which it combines only a sample. */
typedef struct {
    stbc_link link;
    stbc_combiner *combiner; /* for both axes, even with BPSK; NULL for a real code */
    stbc_complex *rx;        /* the sample's */
    stbc_complex *channels;
} stbc_modulation_check;

typedef struct {
    const stbc_complex *rx; /* [n_blocks, n_slots, n_rx] */
    size_t n_blocks;
    const stbc_complex *channels; /* [n_blocks / blocks_per_channel, n_tx, n_rx] */
    size_t blocks_per_channel;
    float noise_power;
} stbc_heard_blocks;

/* Failure shows in the arena. Starts as all zeros. */
void stbc_modulation_check_init(stbc_modulation_check *check, stbc_link link, stbc_arena *arena);

void stbc_modulation_check_free(stbc_modulation_check *check);

bool stbc_hears_other_modulation(stbc_modulation_check *check, const stbc_heard_blocks *heard);

/* A far quicker look, which is true of nearly all blocks that miss the declared points by little
 * although they carry another modulation, and of few others. */
bool stbc_may_hide_other_modulation(stbc_modulation_check *check, const stbc_heard_blocks *heard);

#endif
