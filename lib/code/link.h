/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A code with its modulation and receive antennas: all that a detector or estimator is told. */
#ifndef STBC_CODE_LINK_H
#define STBC_CODE_LINK_H

#include "code/code.h"

enum {
    STBC_MAX_PAIRS = STBC_MAX_TX * STBC_MAX_RX,    /* entries of a channel */
    STBC_MAX_BLOCK = STBC_MAX_SLOTS * STBC_MAX_RX, /* samples of a received block */
};

/* Kernels take it by value, so that common sizes can be constants. The code must outlive it. */
typedef struct {
    const stbc_code *code;
    stbc_modulation modulation;
    int n_slots;
    int n_tx;
    int n_rx;
    int n_parts;
    bool is_orthogonal;
    bool is_gaussian; /* symbols lie on no constellation; BPSK then means only that they are real */
} stbc_link;

static inline stbc_link stbc_link_make(const stbc_code *code, stbc_modulation modulation, int n_rx)
{
    const stbc_code_info *info = &code->info;
    return (stbc_link){code, modulation,    info->n_slots,       info->n_tx,
                       n_rx, code->n_parts, info->is_orthogonal, false};
}

/* The simplest modulation that uses every part of the code. */
static inline stbc_modulation stbc_full_modulation(const stbc_code *code)
{
    return code->info.is_real ? STBC_BPSK : STBC_QPSK;
}

static inline int stbc_count_paths(stbc_link link)
{
    return link.n_tx * link.n_rx;
}

static inline int stbc_block_size(stbc_link link)
{
    return link.n_slots * link.n_rx;
}

/* BPSK uses every second part of a code; other modulations use all. */
static inline int stbc_part_step(stbc_link link)
{
    return link.modulation == STBC_BPSK ? 2 : 1;
}

static inline int stbc_sent_parts(stbc_link link)
{
    return link.n_parts / stbc_part_step(link);
}

/* The mean square of a part that is sent. */
static inline float stbc_part_energy(stbc_link link)
{
    return 0.5F * (float)stbc_part_step(link);
}

/* E |X|^2 / n_tx */
static inline float stbc_block_energy(stbc_link link)
{
    float gain = 0;
    for (int p = 0; p < link.n_parts; p += stbc_part_step(link)) {
        gain += link.code->part_gain[p];
    }
    return gain * stbc_part_energy(link);
}

#endif
