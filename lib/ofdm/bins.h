/* SPDX-License-Identifier: GPL-3.0-or-later */
/* From a mapper's cells, where carrier 0 is in the middle, to the FFT's order, where it is first.
 */
#ifndef STBC_OFDM_BINS_H
#define STBC_OFDM_BINS_H

#include <stbc/ofdm.h>

/* The bin within the cell's own symbol. */
static inline int stbc_fft_bin(const stbc_mapper_info *map, int cell)
{
    return (cell + map->fft_size / 2) % map->fft_size;
}

#endif
