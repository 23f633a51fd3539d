/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Decodes a payload that was tracked on a channel right only up to a symmetry of the code.
 *
 * Each symmetry relabels the combined symbols. The known bits that fill the last row usually show
 * which labels are right. Where they are too few or too noisy, the codec's misfit under each does.
 * So the whole payload is usually decoded once. */
#ifndef STBC_FRAME_DECODE_RELABEL_H
#define STBC_FRAME_DECODE_RELABEL_H

#include "code/symmetry.h"
#include "estimate/track/tracker.h"
#include "frame/bits/bit_decoder.h"

typedef struct {
    stbc_tracker *tracker;
    stbc_bit_decoder *bits;
    stbc_vec *mapped_z; /* takes the place of the tracker's symbols after a success */

    /* After STBC_DAMAGED: the map of the parts under which the payload was last decoded, or NULL if
     * that was no likelier than the others. */
    const float *last_map;

    /* For a sequential codec the probe is the first sent bits, each with its block in a lane of its
     * own. */
    stbc_vec *probe_z;          /* [probe groups, n_parts] */
    stbc_vec *probe_precisions; /* the same shape */
    stbc_vec *probe_llrs;       /* [probe groups, block bits] */
    int *probe_places;          /* [probe bits] in probe_llrs */
    stbc_vec *own_llrs;         /* [probe groups]: those of its own bits */
    float *fits;                /* [STBC_MAX_SYMMETRIES]: misfits, negated */
    int n_fits;                 /* A sweep that only refines the last one keeps them. */
} stbc_relabeller;

/* Keeps the pointers. Failure shows in the arena. */
void stbc_relabeller_init(stbc_relabeller *relabeller, const stbc_grid *largest,
                          stbc_tracker *tracker, stbc_bit_decoder *bits, stbc_arena *arena);

typedef enum {
    STBC_NO_CODEWORD, /* no symmetry stands out, so the channel is wrong */
    STBC_DAMAGED,     /* the CRC fails, but the channel may be right */
    STBC_DECODED,
} stbc_verdict;

/* Works on the symbols of the tracker's last sweep, and replaces its LLRs. After a success, the
 * tracker's channel and symbols have been mapped by the symmetry too. */
stbc_verdict stbc_relabel_and_decode(stbc_relabeller *relabeller, const stbc_frame_header *header,
                                     const stbc_symmetries *group, int probe_bytes);

/* Maps the LLRs, symbols and channel of the tracker's last sweep by one symmetry. */
void stbc_relabel_sweep(stbc_tracker *tracker, const stbc_symmetries *group, int index);

/* A map of the parts, as the terms that each new one has. */
typedef struct {
    int sources[STBC_MAX_PARTS][2];
    float weights[STBC_MAX_PARTS][2];
    bool mixes; /* some part has a second term */
} stbc_relabelling;

/* llrs [n, n_symbols, bits] of the mapped parts of z [n, n_parts]. precisions is
 * that shape too, and so is mapped unless it is NULL. */
STBC_DECLARE_KERNEL(void, stbc_relabel, stbc_link link, const stbc_relabelling *map,
                    const stbc_vec *z, const stbc_vec *precisions, int n, stbc_vec *llrs,
                    stbc_vec *mapped);

#endif
