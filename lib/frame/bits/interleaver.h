/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Where each sent bit of a payload goes.
 *
 * Bits on the air are held as the kernels hold them, [n_rows, n_groups, block bits, 8 lanes]. */
#ifndef STBC_FRAME_BITS_INTERLEAVER_H
#define STBC_FRAME_BITS_INTERLEAVER_H

#include "base/arena.h"
#include "frame/layout.h"

typedef struct {
    stbc_frame_header header; /* the one that the table is for */
    size_t n_sent;
    size_t n_places;   /* n_sent, then the padding that fills the rows */
    size_t n_air;      /* counting unused lanes */
    uint32_t *places;  /* [n_places] */
    uint32_t *columns; /* [row bits]: each bit's place within a row */
} stbc_interleaver;

/* Failure shows in the arena. */
void stbc_interleaver_init(stbc_interleaver *interleaver, const stbc_layout *layout,
                           stbc_arena *arena);

/* Makes the table, unless it is already the one for this header. */
void stbc_interleaver_prepare(stbc_interleaver *interleaver, const stbc_layout *layout,
                              const stbc_frame_header *header);

#endif
