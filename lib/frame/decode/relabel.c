/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/decode/relabel.h"

#include "code/modulation.h"
#include "estimate/settle.h"

#include <float.h>
#include <string.h>

/* Negated labels form a convolutional codeword too, in all but the first few bits, so the runner-up
 * is tried as well. */
enum { N_LIKELIEST = 2 };

/* A symmetry stands far out with this share of another's misfit. More decodes the right one sooner,
 * and more often a wrong one that keeps some of the bits. */
static const float FAR_OUT = 0.8F;

/* Groups of the padding's bits that may rank the symmetries. They are believed if those that
 * disagree with the best hold under this share of the LLRs' sizes, and half the next one's. Fewer,
 * or more, try a wrong symmetry more often. */
enum { LEAST_PADDING_GROUPS = 2, MOST_PADDING_GROUPS = 6 };
static const float MOST_DISAGREEMENT = 0.15F;

enum { WORK_PER_PROBE_BYTE = 60 };

void stbc_relabeller_init(stbc_relabeller *relabeller, const stbc_grid *largest,
                          stbc_tracker *tracker, stbc_bit_decoder *bits, stbc_arena *arena)
{
    const int n_parts = largest->link.n_parts;
    const int n_groups = stbc_groups((int)stbc_most_sent_bits(STBC_MAX_PROBE_BYTES));
    relabeller->tracker = tracker;
    relabeller->bits = bits;
    STBC_ALLOC(arena, relabeller->mapped_z, (size_t)largest->n_rows * largest->n_groups * n_parts);

    STBC_ALLOC(arena, relabeller->probe_z, n_groups * n_parts);
    STBC_ALLOC(arena, relabeller->probe_precisions, n_groups * n_parts);
    STBC_ALLOC(arena, relabeller->probe_llrs, n_groups * n_parts / 2 * STBC_MAX_BITS);
    STBC_ALLOC(arena, relabeller->probe_places, n_groups * STBC_LANES);
    STBC_ALLOC(arena, relabeller->own_llrs, n_groups);
    STBC_ALLOC(arena, relabeller->fits, STBC_MAX_SYMMETRIES);
}

static const float *part_map(const stbc_symmetries *group, int index)
{
    return group->part_maps + index * group->link.n_parts * group->link.n_parts;
}

/* A symmetry keeps the constellation, so it makes each part from at most two. */
static stbc_relabelling relabelling_of(const stbc_symmetries *group, int index)
{
    const int n_parts = group->link.n_parts;
    const float *map = part_map(group, index);
    stbc_relabelling made = {0};
    for (int p = 0; p < n_parts; p++) {
        for (int q = 0, n = 0; q < n_parts && n < 2; q++) {
            if (map[p * n_parts + q] != 0) {
                made.mixes |= n > 0;
                made.sources[p][n] = q;
                made.weights[p][n++] = map[p * n_parts + q];
            }
        }
    }
    return made;
}

/* For relabelling so many groups of blocks, and for other work. */
static void charge(const stbc_relabeller *relabeller, int64_t n_groups, int64_t other)
{
    const stbc_link link = relabeller->tracker->grid.link;
    const int per_part = stbc_modulation_bits(link.modulation);
    if (relabeller->bits->work) {
        stbc_spend(relabeller->bits->work, n_groups * link.n_parts * per_part + other);
    }
}

/* Takes the bits from this one on, in the order in which they are sent. */
static void load_probe(stbc_relabeller *relabeller, size_t first, int n_groups)
{
    const stbc_tracker *tracker = relabeller->tracker;
    const stbc_link link = tracker->grid.link;
    const uint32_t block_bits = link.n_parts / 2 * stbc_modulation_bits(link.modulation);
    for (int i = 0; i < n_groups * STBC_LANES; i++) {
        const uint32_t place = relabeller->bits->interleaver.places[first + i];
        const uint32_t vector = place / STBC_LANES;
        const uint32_t block = vector / block_bits;
        const stbc_vec *z = tracker->z + (size_t)block * link.n_parts;
        const stbc_vec *precisions =
            stbc_tracker_precisions(tracker, (int)block / tracker->grid.n_groups) +
            block % tracker->grid.n_groups * link.n_parts;
        const int group = i / STBC_LANES;
        const int lane = i % STBC_LANES;
        for (int p = 0; p < link.n_parts; p++) {
            relabeller->probe_z[group * link.n_parts + p][lane] = z[p][place % STBC_LANES];
            relabeller->probe_precisions[group * link.n_parts + p][lane] =
                precisions[p][place % STBC_LANES];
        }
        relabeller->probe_places[i] =
            (int)(group * block_bits + vector % block_bits) * STBC_LANES + lane;
    }
}

/* Fills own_llrs. */
static void relabel_probe(stbc_relabeller *relabeller, const stbc_relabelling *map, int n_groups)
{
    STBC_CALL(stbc_relabel, relabeller->tracker->grid.link, map, relabeller->probe_z,
              relabeller->probe_precisions, n_groups, relabeller->probe_llrs, NULL);
    for (int i = 0; i < n_groups * STBC_LANES; i++) {
        ((float *)relabeller->own_llrs)[i] =
            ((const float *)relabeller->probe_llrs)[relabeller->probe_places[i]];
    }
    charge(relabeller, n_groups, 0);
}

static float probe_first_bits(stbc_relabeller *relabeller, stbc_fec fec,
                              const stbc_relabelling *map, int n_groups, int n_bytes)
{
    const stbc_codec *codec = stbc_codec_of(fec);
    stbc_bit_decoder *bits = relabeller->bits;
    relabel_probe(relabeller, map, n_groups);
    charge(relabeller, 0, WORK_PER_PROBE_BYTE * n_bytes);
    STBC_CALL(stbc_quantize_llrs, relabeller->own_llrs, n_groups, (size_t)n_groups * STBC_LANES,
              codec->scale, bits->probed);
    return codec->misfit(codec, bits->memories[fec], bits->probed, n_bytes);
}

/* The share of own_llrs' sizes that goes against what the padding holds. */
static float padding_misfit(const stbc_relabeller *relabeller, int n_groups)
{
    const float *llrs = (const float *)relabeller->own_llrs;
    float against = FLT_MIN;
    float all = FLT_MIN;
    for (int i = 0; i < n_groups * STBC_LANES; i++) {
        const bool is_one = stbc_sequence_bit(relabeller->bits->layout, i);
        against += is_one == (llrs[i] > 0) ? fabsf(llrs[i]) : 0;
        all += fabsf(llrs[i]);
    }
    return against / all;
}

/* Fills the fits from the bits that complete the last row. Returns whether they can be believed. */
static bool rank_by_padding(stbc_relabeller *relabeller, const stbc_symmetries *group)
{
    const stbc_interleaver *interleaver = &relabeller->bits->interleaver;
    const size_t n_padding = interleaver->n_places - interleaver->n_sent;
    const int n_groups = (int)STBC_MIN(n_padding / STBC_LANES, MOST_PADDING_GROUPS);
    float *fits = relabeller->fits;
    if (n_groups < LEAST_PADDING_GROUPS) {
        return false;
    }
    load_probe(relabeller, interleaver->n_sent, n_groups);
    for (int index = 0; index < group->count; index++) {
        const stbc_relabelling map = relabelling_of(group, index);
        relabel_probe(relabeller, &map, n_groups);
        fits[index] = -padding_misfit(relabeller, n_groups);
    }
    relabeller->n_fits = group->count;
    const float best = fits[stbc_best_score(fits, group->count)];
    int n_close = 0;
    for (int index = 0; index < group->count; index++) {
        n_close += fits[index] > STBC_MIN(2 * best, -MOST_DISAGREEMENT);
    }
    return best > -MOST_DISAGREEMENT && n_close == 1;
}

/* Replaces the tracker's LLRs. mapped_z may be its own symbols, or NULL. */
static void relabel_all(stbc_tracker *tracker, const stbc_relabelling *map, stbc_vec *mapped_z)
{
    const stbc_grid *grid = &tracker->grid;
    const size_t row_parts = (size_t)grid->n_groups * grid->link.n_parts;
    const size_t row_bits = row_parts / 2 * stbc_modulation_bits(grid->link.modulation);
    for (int row = 0; row < grid->n_rows; row++) {
        STBC_CALL(stbc_relabel, grid->link, map, tracker->z + row * row_parts,
                  stbc_tracker_precisions(tracker, row), grid->n_groups,
                  tracker->llrs + row * row_bits, mapped_z ? mapped_z + row * row_parts : NULL);
    }
}

static void map_channel(stbc_tracker *tracker, const stbc_symmetries *group, int index)
{
    for (int i = 0; i < tracker->grid.n_groups; i++) {
        stbc_cvec *channel = tracker->channel + i * stbc_count_paths(tracker->grid.link);
        stbc_symmetry_map_lanes(group, index, channel, channel);
    }
}

void stbc_relabel_sweep(stbc_tracker *tracker, const stbc_symmetries *group, int index)
{
    const stbc_relabelling map = relabelling_of(group, index);
    relabel_all(tracker, &map, tracker->z);
    map_channel(tracker, group, index);
}

/* Leaves the tracker's symbols as they are. */
static void relabel_aside(stbc_relabeller *relabeller, const stbc_relabelling *map,
                          stbc_vec *mapped_z)
{
    const stbc_grid *grid = &relabeller->tracker->grid;
    relabel_all(relabeller->tracker, map, mapped_z);
    charge(relabeller, (int64_t)grid->n_rows * grid->n_groups, 0);
}

static float probe_whole(stbc_relabeller *relabeller, const stbc_frame_header *header,
                         const stbc_relabelling *map)
{
    relabel_aside(relabeller, map, NULL);
    return stbc_bit_decoder_misfit(relabeller->bits, header, relabeller->tracker->llrs);
}

static bool decode_under(stbc_relabeller *relabeller, const stbc_frame_header *header,
                         const stbc_symmetries *group, int index)
{
    stbc_tracker *tracker = relabeller->tracker;
    relabeller->last_map = part_map(group, index);
    const stbc_relabelling map = relabelling_of(group, index);
    relabel_aside(relabeller, &map, relabeller->mapped_z);
    if (!stbc_bit_decoder_decode(relabeller->bits, header, tracker->llrs)) {
        return false;
    }
    stbc_vec *unmapped = tracker->z;
    tracker->z = relabeller->mapped_z;
    relabeller->mapped_z = unmapped;
    map_channel(tracker, group, index);
    return true;
}

static float worst_fit(const stbc_relabeller *relabeller)
{
    float worst = -FLT_MIN;
    for (int i = 0; i < relabeller->n_fits; i++) {
        worst = STBC_MIN(worst, relabeller->fits[i]);
    }
    return worst;
}

/* Fills more of the fits, until the best has at most this share of the worst one's misfit. */
static void rank_symmetries(stbc_relabeller *relabeller, const stbc_frame_header *header,
                            const stbc_symmetries *group, int probe_bytes, float enough)
{
    const stbc_codec *codec = stbc_codec_of(header->fec);
    const int n_groups = stbc_groups((int)codec->sent_bits(codec, probe_bytes));
    float *fits = relabeller->fits;
    if (codec->is_sequential) {
        load_probe(relabeller, 0, n_groups);
    }
    do {
        const stbc_relabelling map = relabelling_of(group, relabeller->n_fits);
        fits[relabeller->n_fits++] =
            codec->is_sequential
                ? -probe_first_bits(relabeller, header->fec, &map, n_groups, probe_bytes)
                : -probe_whole(relabeller, header, &map);
    } while (relabeller->n_fits < group->count &&
             fits[stbc_best_score(fits, relabeller->n_fits)] < enough * worst_fit(relabeller));
}

/* Passes over one that has been tried already, unless that is -1. */
static stbc_verdict decode_likeliest(stbc_relabeller *relabeller, const stbc_frame_header *header,
                                     const stbc_symmetries *group, int tried)
{
    const stbc_codec *codec = stbc_codec_of(header->fec);
    const int n = relabeller->n_fits;
    const bool can_compare = n == group->count && n > N_LIKELIEST;
    const int n_tried = codec->is_sequential ? STBC_MIN(n, N_LIKELIEST) : 1;
    float fits[STBC_MAX_SYMMETRIES];
    memcpy(fits, relabeller->fits, n * sizeof *fits);
    for (int rank = 0; rank < n_tried; rank++) {
        const int index = stbc_best_score(fits, n);
        if (can_compare && index != tried &&
            fits[index] < codec->stands_out * worst_fit(relabeller)) {
            return rank == 0 ? STBC_NO_CODEWORD : STBC_DAMAGED;
        }
        if (index != tried && decode_under(relabeller, header, group, index)) {
            return STBC_DECODED;
        }
        fits[index] = -INFINITY;
    }
    return STBC_DAMAGED;
}

/* A probe of the whole payload is so costly that a symmetry which stands far out is decoded before
 * the rest are ranked. */
static stbc_verdict rank_and_decode(stbc_relabeller *relabeller, const stbc_frame_header *header,
                                    const stbc_symmetries *group, int probe_bytes)
{
    const bool is_whole = !stbc_codec_of(header->fec)->is_sequential;
    stbc_interleaver_prepare(&relabeller->bits->interleaver, relabeller->bits->layout, header);
    if (rank_by_padding(relabeller, group)) {
        return decode_likeliest(relabeller, header, group, -1);
    }
    relabeller->n_fits = 0;
    rank_symmetries(relabeller, header, group, probe_bytes, is_whole ? FAR_OUT : 0);
    const stbc_verdict verdict = decode_likeliest(relabeller, header, group, -1);
    const int best = stbc_best_score(relabeller->fits, relabeller->n_fits);
    if (verdict == STBC_DECODED || relabeller->n_fits == group->count ||
        relabeller->fits[best] == 0) {
        return verdict;
    }
    rank_symmetries(relabeller, header, group, probe_bytes, 0);
    return decode_likeliest(relabeller, header, group, best);
}

stbc_verdict stbc_relabel_and_decode(stbc_relabeller *relabeller, const stbc_frame_header *header,
                                     const stbc_symmetries *group, int probe_bytes)
{
    if (stbc_codec_of(header->fec)->misfit && header->n_bytes > (size_t)probe_bytes) {
        return relabeller->tracker->sweep == STBC_SWEEP_REFINE
                   ? decode_likeliest(relabeller, header, group, -1)
                   : rank_and_decode(relabeller, header, group, probe_bytes);
    }
    for (int index = 0; index < group->count; index++) {
        if (decode_under(relabeller, header, group, index)) {
            return STBC_DECODED;
        }
    }
    relabeller->last_map = NULL;
    return STBC_DAMAGED;
}
