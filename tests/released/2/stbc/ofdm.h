/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Places the slots of code blocks on OFDM carriers, and takes them off again.
 *
 * A row is the least set of whole OFDM symbols that holds whole blocks, one at each position:
 *   STBC mapping  a position is a carrier, and a row is n_slots symbols;
 *   SFBC mapping  a position is n_slots adjacent carriers, and a row is one symbol.
 * An SFBC block never spans a hole in the occupied set, such as the one at DC. Each run of adjacent
 * carriers is filled from its lowest, and those left over stay empty. */
#ifndef STBC_OFDM_H
#define STBC_OFDM_H

#include <stbc/common.h>

enum { STBC_MIN_FFT = 64, STBC_MAX_FFT = 2048 };

typedef enum { STBC_MAP_STBC, STBC_MAP_SFBC } stbc_mapping;

/* "stbc" or "sfbc"; NULL for any other value. */
STBC_API const char *stbc_mapping_name(stbc_mapping mapping);

STBC_API stbc_status stbc_mapping_parse(const char *name, stbc_mapping *mapping, stbc_error *error);

typedef struct stbc_mapper stbc_mapper;

typedef struct {
    int fft_size;        /* 64 to 2048 */
    const int *carriers; /* [n_carriers] in any order, from -fft_size/2 to fft_size/2 - 1 */
    int n_carriers;      /* 0 takes +-1 ... +-(26 fft_size / 64) */
    int n_slots;         /* the length of a code block */
    stbc_mapping mapping;
} stbc_mapper_config;

typedef struct {
    int fft_size;
    int n_slots;
    int n_carriers;
    const int *carriers; /* [n_carriers], ascending */
    int symbols_per_row;
    int n_positions;
    const float *positions; /* [n_positions], ascending: each block's centre, in carriers */
    const int *cells;       /* [n_positions, n_slots]: each slot's index in a row's spectra */
} stbc_mapper_info;

/* FFT 64, carriers +-1 ... +-26, 2 slots, STBC mapping. */
STBC_API void stbc_mapper_defaults(stbc_mapper_config *config);

STBC_API stbc_mapper *stbc_mapper_create(const stbc_mapper_config *config, stbc_error *error);

STBC_API void stbc_mapper_destroy(stbc_mapper *mapper);

/* Valid as long as the mapper is. */
STBC_API const stbc_mapper_info *stbc_mapper_get_info(const stbc_mapper *mapper);

/* One antenna's slots [n_rows, n_positions, n_slots] -> spectra [n_rows, symbols_per_row,
 * fft_size]. Carrier k is at index k + fft_size/2, as for GNU Radio's FFT block with shift on. */
STBC_API void stbc_mapper_map(const stbc_mapper *mapper, const stbc_complex *slots, size_t n_rows,
                              stbc_complex *spectra);

/* The reverse of stbc_mapper_map(). */
STBC_API void stbc_mapper_demap(const stbc_mapper *mapper, const stbc_complex *spectra,
                                size_t n_rows, stbc_complex *slots);

#endif
