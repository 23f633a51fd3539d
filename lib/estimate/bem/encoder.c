/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "base/error.h"
#include "code/matrix.h"
#include "estimate/bem/format.h"
#include "estimate/checks.h"

#include <stdlib.h>
#include <string.h>

struct stbc_bem_encoder {
    stbc_arena arena;
    stbc_bem_layout layout;
    stbc_complex *precoded; /* [C, n_symbols] */
    stbc_complex *blocks;   /* [C, n_slots, n_tx] */
};

void stbc_bem_format_defaults(stbc_bem_format *format)
{
    *format = (stbc_bem_format){.n_subchannels = 64};
}

/* The code, the sub-channels and the rotations must be ones that an estimator would accept. */
static bool check_format(const stbc_bem_format *format, stbc_error *error)
{
    stbc_estimator_config config;
    stbc_estimator_defaults(&config);
    config.code = format->code;
    config.any_modulation = true;
    config.n_subchannels = format->n_subchannels;
    config.rotations = format->rotations;
    return stbc_check_estimator_config(&config, error);
}

bool stbc_bem_layout_init(stbc_bem_layout *layout, const stbc_bem_format *format, stbc_arena *arena,
                          stbc_error *error)
{
    if (!check_format(format, error)) {
        return false;
    }
    const stbc_code_info *info = &format->code->info;
    const size_t n_rotations = (size_t)format->n_subchannels * info->n_tx * info->n_tx;
    layout->n_subchannels = format->n_subchannels;
    if (format->rotations && STBC_ALLOC(arena, layout->rotations, n_rotations)) {
        memcpy(layout->rotations, format->rotations, sizeof(stbc_complex) * n_rotations);
    }
    if (!stbc_precoder_init(&layout->precoder, format->precoder, format->n_subchannels,
                            format->precoder_matrix, arena, error)) {
        return false;
    }
    if (info->is_real && !layout->precoder.is_real) {
        stbc_fail(error, STBC_INVALID,
                  "precoder \"%s\" is complex; allowed with the real code \"%s\": a real matrix",
                  format->precoder, info->name);
        return false;
    }
    layout->code = stbc_code_copy(format->code, error);
    return layout->code != NULL;
}

void stbc_bem_precode_row(stbc_bem_layout *layout, bool inverse, const stbc_complex *in,
                          stbc_complex *out)
{
    const int n_symbols = layout->code->info.n_symbols;
    for (int k = 0; k < n_symbols; k++) {
        stbc_precoder_apply(&layout->precoder, inverse, in + k, n_symbols, out + k, n_symbols);
    }
}

stbc_bem_encoder *stbc_bem_encoder_create(const stbc_bem_format *format, stbc_error *error)
{
    stbc_bem_encoder *encoder = calloc(1, sizeof *encoder);
    if (!encoder) {
        stbc_fail_memory(error);
        return NULL;
    }
    if (stbc_bem_layout_init(&encoder->layout, format, &encoder->arena, error)) {
        const stbc_code_info *info = &format->code->info;
        const size_t n = format->n_subchannels;
        STBC_ALLOC(&encoder->arena, encoder->precoded, n * info->n_symbols);
        STBC_ALLOC(&encoder->arena, encoder->blocks, n * info->n_slots * info->n_tx);
        if (stbc_arena_check(&encoder->arena, error)) {
            return encoder;
        }
    }
    stbc_bem_encoder_destroy(encoder);
    return NULL;
}

void stbc_bem_encoder_destroy(stbc_bem_encoder *encoder)
{
    if (encoder) {
        stbc_code_destroy(encoder->layout.code);
        stbc_arena_free(&encoder->arena);
        free(encoder);
    }
}

/* One antenna's entry of a slot [n_tx] times a rotation, which may be NULL. */
static stbc_complex rotate_slot(const stbc_complex *slot, const stbc_complex *rotation, int n_tx,
                                int tx)
{
    if (!rotation) {
        return slot[tx];
    }
    stbc_complex sum = 0;
    for (int k = 0; k < n_tx; k++) {
        sum += slot[k] * rotation[k * n_tx + tx];
    }
    return sum;
}

void stbc_bem_encode(stbc_bem_encoder *encoder, const stbc_complex *symbols, size_t n_rows,
                     stbc_complex *const *antennas)
{
    stbc_bem_layout *layout = &encoder->layout;
    const stbc_code_info *info = &layout->code->info;
    const int n_tx = info->n_tx;
    const int per_row = layout->n_subchannels * info->n_slots;
    for (size_t row = 0; row < n_rows; row++) {
        stbc_bem_precode_row(layout, false, symbols + row * layout->n_subchannels * info->n_symbols,
                             encoder->precoded);
        stbc_code_encode(layout->code, encoder->precoded, layout->n_subchannels, encoder->blocks);
        for (int slot = 0; slot < per_row; slot++) {
            const stbc_complex *rotation =
                layout->rotations ? layout->rotations + slot / info->n_slots * n_tx * n_tx : NULL;
            for (int tx = 0; tx < n_tx; tx++) {
                antennas[tx][row * per_row + slot] =
                    rotate_slot(encoder->blocks + slot * n_tx, rotation, n_tx, tx);
            }
        }
    }
}
