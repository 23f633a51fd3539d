/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/decode/relabel.h"

#include "detect/demap.h"

STBC_INLINE void relabel_group(stbc_link link, int n_terms, const stbc_relabelling *restrict map,
                               const stbc_vec *z, const stbc_vec *precisions, stbc_vec *llrs,
                               stbc_vec *mapped)
{
    const int bits = label_bits(link.modulation);
    stbc_vec parts[STBC_MAX_PARTS];
    stbc_vec part_precisions[STBC_MAX_PARTS];
    for (int p = 0; p < link.n_parts; p++) {
        const int *sources = map->sources[p];
        const float *weights = map->weights[p];
        parts[p] = weights[0] * z[sources[0]];
        part_precisions[p] = precisions[sources[0]];
        if (n_terms > 1) {
            parts[p] += weights[1] * z[sources[1]];
            part_precisions[p] +=
                weights[1] * weights[1] * (precisions[sources[1]] - part_precisions[p]);
        }
    }
    for (int p = 0; p < link.n_parts; p += 2) {
        symbol_llrs(link.modulation, parts + p, part_precisions + p, llrs + p / 2 * bits);
    }
    for (int p = 0; mapped && p < link.n_parts; p++) {
        mapped[p] = parts[p];
    }
}

STBC_INLINE void relabel_groups(stbc_link link, int n_terms, const stbc_relabelling *restrict map,
                                const stbc_vec *z, const stbc_vec *precisions, int n,
                                stbc_vec *llrs, stbc_vec *mapped)
{
    const int block_bits = link.n_parts / 2 * label_bits(link.modulation);
    for (int i = 0; i < n; i++) {
        relabel_group(link, n_terms, map, z + i * link.n_parts, precisions + i * link.n_parts,
                      llrs + i * block_bits, mapped ? mapped + i * link.n_parts : NULL);
    }
}

/* Blocks of two symbols, whose parts only change places and signs. */
STBC_INLINE void relabel_pairs(stbc_modulation modulation, const stbc_relabelling *restrict map,
                               const stbc_vec *z, const stbc_vec *precisions, int n, stbc_vec *llrs,
                               stbc_vec *mapped)
{
    const stbc_link pair = {.modulation = modulation, .n_parts = 4};
    relabel_groups(pair, 1, map, z, precisions, n, llrs, mapped);
}

/* The usual sizes are passed as constants, so that loops unroll. */
void STBC_KERNEL(stbc_relabel)(stbc_link link, const stbc_relabelling *map, const stbc_vec *z,
                               const stbc_vec *precisions, int n, stbc_vec *llrs, stbc_vec *mapped)
{
    if (link.n_parts != 4 || map->mixes) {
        relabel_groups(link, 2, map, z, precisions, n, llrs, mapped);
    } else if (link.modulation == STBC_QPSK) {
        relabel_pairs(STBC_QPSK, map, z, precisions, n, llrs, mapped);
    } else if (link.modulation == STBC_16QAM) {
        relabel_pairs(STBC_16QAM, map, z, precisions, n, llrs, mapped);
    } else if (link.modulation == STBC_64QAM) {
        relabel_pairs(STBC_64QAM, map, z, precisions, n, llrs, mapped);
    } else {
        relabel_pairs(link.modulation, map, z, precisions, n, llrs, mapped);
    }
}
