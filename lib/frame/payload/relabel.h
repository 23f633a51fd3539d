/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Decodes a payload that was tracked on a channel right only up to a symmetry of the code.
 *
 * Each symmetry relabels the combined symbols. Decoding the first few bytes under each shows which
 * labels form a codeword, so that the whole payload is usually decoded once. */
#ifndef STBC_FRAME_PAYLOAD_RELABEL_H
#define STBC_FRAME_PAYLOAD_RELABEL_H

#include "estimate/symmetry.h"
#include "frame/payload/payload.h"

enum { STBC_MAX_PROBE_BYTES = 64 };

typedef struct {
    stbc_vec *spare_z;    /* to lend to a tracker that keeps no symbols of its own */
    stbc_vec *precisions; /* [n_groups, n_parts] of the whole payload */
    /* The probe is the first coded bits, each with its block in a lane of its own. */
    stbc_vec *probe_z;          /* [probe groups, n_parts] */
    stbc_vec *probe_precisions; /* the same shape */
    stbc_vec *probe_llrs;       /* [probe groups, block bits] */
    int *probe_places;          /* [probe bits] in probe_llrs, or -1 if punctured */
    float *misfits;             /* [STBC_MAX_SYMMETRIES] */
    /* The symmetries under which the last probe looked like a codeword, best first. */
    int likeliest[2];
    int n_likely;
} stbc_relabeller;

/* Failure shows in the arena. */
void stbc_relabeller_init(stbc_relabeller *relabeller, const stbc_grid *largest, stbc_arena *arena);

typedef enum {
    STBC_NO_CODEWORD, /* no symmetry stands out, so the channel is wrong */
    STBC_DAMAGED,     /* the CRC fails, but the channel may be right */
    STBC_DECODED,     /* the tracker's channel and symbols have been mapped by the symmetry too */
} stbc_verdict;

/* Works on the z of the tracker's last sweep, and replaces its LLRs. */
stbc_verdict stbc_relabel_and_check(stbc_relabeller *relabeller, stbc_payload *payload,
                                    const stbc_symmetries *group, int probe_bytes);

/* llrs [n, n_symbols, bits] of the parts map [n_parts, n_parts] times z [n, n_parts]. Group i has
 * the precisions of row i % period of [period, n_parts]. mapped is NULL or [n, n_parts], and may
 * be z. */
STBC_DECLARE_KERNEL(void, stbc_relabel, stbc_link link, const float *map, const stbc_vec *z,
                    size_t n, const stbc_vec *precisions, size_t period, stbc_vec *llrs,
                    stbc_vec *mapped);

#endif
