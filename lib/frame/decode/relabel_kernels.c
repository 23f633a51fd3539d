/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/decode/relabel.h"

#include "detect/demap.h"

STBC_INLINE void relabel_group(stbc_link link, const float *map, const stbc_vec *z,
                               const stbc_vec *precisions, stbc_vec *llrs, stbc_vec *mapped)
{
    const int bits = label_bits(link.modulation);
    stbc_vec parts[STBC_MAX_PARTS];
    stbc_vec part_precisions[STBC_MAX_PARTS];
    for (int p = 0; p < link.n_parts; p++) {
        parts[p] = part_precisions[p] = vec_splat(0);
        for (int q = 0; q < link.n_parts; q++) {
            const float weight = map[p * link.n_parts + q];
            parts[p] += weight * z[q];
            part_precisions[p] += weight * weight * precisions[q];
        }
    }
    for (int p = 0; p < link.n_parts; p += 2) {
        symbol_llrs(link.modulation, parts + p, part_precisions + p, llrs + p / 2 * bits);
    }
    for (int p = 0; mapped && p < link.n_parts; p++) {
        mapped[p] = parts[p];
    }
}

STBC_INLINE void relabel_groups(stbc_link link, const float *map, const stbc_vec *z,
                                const stbc_vec *precisions, int n, stbc_vec *llrs, stbc_vec *mapped)
{
    const int block_bits = link.n_parts / 2 * stbc_modulation_bits(link.modulation);
    for (int i = 0; i < n; i++) {
        relabel_group(link, map, z + i * link.n_parts, precisions + i * link.n_parts,
                      llrs + i * block_bits, mapped ? mapped + i * link.n_parts : NULL);
    }
}

void STBC_KERNEL(stbc_relabel)(stbc_link link, const float *map, const stbc_vec *z,
                               const stbc_vec *precisions, int n, stbc_vec *llrs, stbc_vec *mapped)
{
    if (link.n_parts == 4 && link.modulation == STBC_QPSK) {
        const stbc_link usual = {.modulation = STBC_QPSK, .n_parts = 4};
        relabel_groups(usual, map, z, precisions, n, llrs, mapped);
    } else {
        relabel_groups(link, map, z, precisions, n, llrs, mapped);
    }
}
