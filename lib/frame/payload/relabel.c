/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/payload/relabel.h"

#include "estimate/blind/solver.h"

#include <stdlib.h>
#include <string.h>

enum { MAX_PROBE_BITS = 16 * STBC_MAX_PROBE_BYTES, TAIL_BITS = 12, MAX_BITS_PER_SYMBOL = 6 };

/* A codeword leaves less than this share of the misfit that the worst labels leave. */
static const float STANDS_OUT = 0.75F;

void stbc_relabeller_init(stbc_relabeller *relabeller, const stbc_grid *largest, stbc_arena *arena)
{
    const int n_parts = largest->link.n_parts;
    const int n_groups = stbc_groups(MAX_PROBE_BITS);
    STBC_ALLOC(arena, relabeller->spare_z, (size_t)largest->n_rows * largest->n_groups * n_parts);
    STBC_ALLOC(arena, relabeller->precisions, largest->n_groups * n_parts);
    STBC_ALLOC(arena, relabeller->probe_z, n_groups * n_parts);
    STBC_ALLOC(arena, relabeller->probe_precisions, n_groups * n_parts);
    STBC_ALLOC(arena, relabeller->probe_llrs, n_groups * n_parts / 2 * MAX_BITS_PER_SYMBOL);
    STBC_ALLOC(arena, relabeller->probe_places, MAX_PROBE_BITS);
    STBC_ALLOC(arena, relabeller->misfits, STBC_MAX_SYMMETRIES);
}

static void load_probe(stbc_relabeller *relabeller, const stbc_payload *payload, int n_bits)
{
    const stbc_interleaver *interleaver = &payload->decoder.interleaver;
    const stbc_link link = payload->grid.link;
    const uint32_t block_bits = link.n_parts / 2 * stbc_modulation_bits(link.modulation);
    for (int i = 0; i < n_bits; i++) {
        const bool is_sent = interleaver->places[i] != interleaver->n_air;
        const uint32_t place = is_sent ? interleaver->places[i] : 0;
        const uint32_t vector = place / STBC_LANES;
        const uint32_t block = vector / block_bits;
        const stbc_vec *z = payload->tracker.z + (size_t)block * link.n_parts;
        const stbc_vec *precisions =
            relabeller->precisions + block % payload->grid.n_groups * link.n_parts;
        const int group = i / STBC_LANES;
        const int lane = i % STBC_LANES;
        for (int p = 0; p < link.n_parts; p++) {
            relabeller->probe_z[group * link.n_parts + p][lane] = z[p][place % STBC_LANES];
            relabeller->probe_precisions[group * link.n_parts + p][lane] =
                precisions[p][place % STBC_LANES];
        }
        relabeller->probe_places[i] =
            is_sent ? (int)(group * block_bits + vector % block_bits) * STBC_LANES + lane : -1;
    }
}

/* The share of the probe's soft weight that disagrees with the nearest codeword. */
static float probe(stbc_relabeller *relabeller, stbc_payload *payload, const float *map,
                   int n_bytes)
{
    const int n_bits = 16 * n_bytes;
    const int n_groups = n_bits / STBC_LANES;
    stbc_vec llrs[MAX_PROBE_BITS / STBC_LANES];
    int8_t soft[MAX_PROBE_BITS + TAIL_BITS];
    uint8_t bytes[STBC_MAX_PROBE_BYTES];
    uint8_t coded[MAX_PROBE_BITS + TAIL_BITS];
    STBC_CALL(stbc_relabel, payload->grid.link, map, relabeller->probe_z, n_groups,
              relabeller->probe_precisions, n_groups, relabeller->probe_llrs, NULL);
    for (int i = 0; i < n_bits; i++) {
        const int place = relabeller->probe_places[i];
        ((float *)llrs)[i] = place < 0 ? 0 : ((const float *)relabeller->probe_llrs)[place];
    }
    STBC_CALL(stbc_quantize_llrs, llrs, n_groups, n_bits, soft);
    memset(soft + n_bits, 0, TAIL_BITS); /* erased, so that the probe may end in any state */
    stbc_viterbi_decode(&payload->decoder.viterbi, soft, n_bytes, bytes);
    stbc_convolutional_encode(bytes, n_bytes, coded);
    int against = 0;
    int total = 1;
    for (int i = 0; i < n_bits; i++) {
        against += ((soft[i] < 0) != coded[i]) * abs(soft[i]);
        total += abs(soft[i]);
    }
    return (float)against / (float)total;
}

/* Maps the tracker's results, so that the frame is reported as it was sent. */
static void adopt(stbc_relabeller *relabeller, stbc_payload *payload, const stbc_symmetries *group,
                  int index)
{
    const stbc_grid *grid = &payload->grid;
    const stbc_link link = grid->link;
    stbc_tracker *tracker = &payload->tracker;
    for (int i = 0; i < grid->n_groups; i++) {
        stbc_cvec *channel = tracker->channel + i * link.n_tx * link.n_rx;
        stbc_map_lanes(group, index, channel, channel);
    }
    if (tracker->z == relabeller->spare_z) {
        return;
    }
    STBC_CALL(stbc_relabel, link, group->part_maps + index * link.n_parts * link.n_parts,
              tracker->z, (size_t)grid->n_rows * grid->n_groups, relabeller->precisions,
              grid->n_groups, tracker->llrs, tracker->z);
}

static bool check(stbc_relabeller *relabeller, stbc_payload *payload, const stbc_symmetries *group,
                  int index)
{
    const stbc_grid *grid = &payload->grid;
    const stbc_link link = grid->link;
    STBC_CALL(stbc_relabel, link, group->part_maps + index * link.n_parts * link.n_parts,
              payload->tracker.z, (size_t)grid->n_rows * grid->n_groups, relabeller->precisions,
              grid->n_groups, payload->tracker.llrs, NULL);
    if (!stbc_payload_check(payload)) {
        return false;
    }
    adopt(relabeller, payload, group, index);
    return true;
}

static int least_misfit(const float *misfits, int n)
{
    int best = 0;
    for (int index = 1; index < n; index++) {
        best = misfits[index] < misfits[best] ? index : best;
    }
    return best;
}

static stbc_verdict check_likeliest(stbc_relabeller *relabeller, stbc_payload *payload,
                                    const stbc_symmetries *group, int probe_bytes)
{
    const int map_size = payload->grid.link.n_parts * payload->grid.link.n_parts;
    float *misfits = relabeller->misfits;
    float worst = 0;
    int n = 0;
    load_probe(relabeller, payload, 16 * probe_bytes);
    do {
        misfits[n] = probe(relabeller, payload, group->part_maps + n * map_size, probe_bytes);
        worst = STBC_MAX(worst, misfits[n]);
    } while (misfits[n++] > 0 && n < group->count);
    /* Negated labels form a codeword too, in all but the first few bits. */
    const bool can_compare = n == group->count && n > 2;
    for (int rank = 0; rank < STBC_MIN(n, 2); rank++) {
        const int index = least_misfit(misfits, n);
        if (can_compare && misfits[index] > STANDS_OUT * worst) {
            return rank == 0 ? STBC_NO_CODEWORD : STBC_DAMAGED;
        }
        if (check(relabeller, payload, group, index)) {
            return STBC_DECODED;
        }
        relabeller->likeliest[relabeller->n_likely++] = index;
        misfits[index] = INFINITY;
    }
    return STBC_DAMAGED;
}

stbc_verdict stbc_relabel_and_check(stbc_relabeller *relabeller, stbc_payload *payload,
                                    const stbc_symmetries *group, int probe_bytes)
{
    const stbc_frame_header *header = &payload->opening->header;
    const stbc_link link = payload->grid.link;
    for (int i = 0; i < payload->grid.n_groups; i++) {
        memcpy(relabeller->precisions + i * link.n_parts,
               payload->tracker.filters + i * stbc_filter_size(link),
               link.n_parts * sizeof(stbc_vec));
    }
    relabeller->n_likely = 0;
    if (header->fec != STBC_FEC_NONE && header->n_bytes > (size_t)probe_bytes) {
        stbc_interleaver_prepare(&payload->decoder.interleaver, payload->layout, header);
        return check_likeliest(relabeller, payload, group, probe_bytes);
    }
    for (int index = 0; index < group->count; index++) {
        if (check(relabeller, payload, group, index)) {
            return STBC_DECODED;
        }
    }
    return STBC_DAMAGED;
}
