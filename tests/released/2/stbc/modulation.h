/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Gray-coded constellations of unit mean energy. A label's first bit is its most significant. */
#ifndef STBC_MODULATION_H
#define STBC_MODULATION_H

#include <stbc/common.h>

/* These values go on the air in the frame header. */
typedef enum {
    STBC_BPSK,
    STBC_QPSK,
    STBC_8PSK,
    STBC_16QAM,
    STBC_64QAM,
    STBC_256QAM
} stbc_modulation;

/* "bpsk", "qpsk", "8psk", "16qam", "64qam" or "256qam"; NULL for any other value. */
STBC_API const char *stbc_modulation_name(stbc_modulation modulation);

STBC_API stbc_status stbc_modulation_parse(const char *name, stbc_modulation *modulation,
                                           stbc_error *error);

/* Bits per symbol. */
STBC_API int stbc_modulation_bits(stbc_modulation modulation);

/* The constellation, [2^bits], indexed by label. */
STBC_API const stbc_complex *stbc_modulation_points(stbc_modulation modulation);

/* The label of the point nearest to each of n symbols. */
STBC_API void stbc_modulation_decide(stbc_modulation modulation, const stbc_complex *symbols,
                                     size_t n, uint8_t *labels);

#endif
