/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What no blind receiver can tell apart. A symmetry maps the channel to H' = U H and each block's
 * parts to s' = Q s, so that X(s') H' = X(s) H and s' is again on the constellation. */
#ifndef STBC_CODE_SYMMETRY_H
#define STBC_CODE_SYMMETRY_H

#include "base/arena.h"
#include "code/matrix.h"
#include "math/vec.h"

enum { STBC_MAX_SYMMETRIES = 1024 };

typedef struct {
    stbc_link link;
    int count;                  /* the first is the identity, and the second is the sign */
    stbc_complex *channel_maps; /* U, [count, n_tx, n_tx] */
    float *part_maps;           /* Q, [count, n_parts, n_parts]; zero for parts that BPSK omits */
} stbc_symmetries;

/* Finds them all, for any code. Fails if there are more than STBC_MAX_SYMMETRIES. */
stbc_status stbc_symmetries_init(stbc_symmetries *group, stbc_link link, stbc_arena *arena,
                                 stbc_error *error);

/* Only the identity and the sign, which every code and constellation has. */
void stbc_symmetries_init_sign(stbc_symmetries *group, stbc_link link, stbc_arena *arena);

/* Maps channels [n, n_tx, n_rx] in place. */
void stbc_symmetry_map_channels(const stbc_symmetries *group, int index, stbc_complex *channels,
                                size_t n);

/* One group of channels [n_tx, n_rx], mapped by a symmetry. mapped may be channel. */
void stbc_symmetry_map_lanes(const stbc_symmetries *group, int symmetry, const stbc_cvec *channel,
                             stbc_cvec *mapped);

#endif
