/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The checked copy of an stbc_bem_format that an encoder or a decoder keeps. */
#ifndef STBC_ESTIMATE_BEM_FORMAT_H
#define STBC_ESTIMATE_BEM_FORMAT_H

#include "code/code.h"
#include "ofdm/precoder.h"

#include <stbc/bem.h>

/* Starts as all zeros. */
typedef struct {
    stbc_code *code;
    int n_subchannels;
    stbc_complex *rotations; /* [C, n_tx, n_tx], or NULL */
    stbc_precoder precoder;
} stbc_bem_layout;

/* The caller destroys the code. */
bool stbc_bem_layout_init(stbc_bem_layout *layout, const stbc_bem_format *format, stbc_arena *arena,
                          stbc_error *error);

/* Equation 12, or its inverse, on one row [C, n_symbols]. in and out may be the same. */
void stbc_bem_precode_row(stbc_bem_layout *layout, bool inverse, const stbc_complex *in,
                          stbc_complex *out);

#endif
