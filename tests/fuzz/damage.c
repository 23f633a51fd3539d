/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "damage.h"

#include <float.h>
#include <string.h>

typedef enum { FILL, SCALE, RAW_BYTES, COPY, CUT_OUT, TRUNCATE, N_KINDS } damage_kind;

static const float EXTREMES[] = {0,     NAN,   INFINITY, -INFINITY, FLT_MAX, FLT_MIN, FLT_TRUE_MIN,
                                 1e19F, 1e10F, 1e-10F,   1e-19F,    -1,      30};

static void fill(stbc_complex *samples, size_t n, float value)
{
    for (size_t i = 0; i < n; i++) {
        samples[i] = CMPLXF(value, i % 3 ? value : -value);
    }
}

static void scale(stbc_complex *samples, size_t n, float gain)
{
    for (size_t i = 0; i < n; i++) {
        samples[i] *= gain;
    }
}

/* The rest of the input, over and over, as the bits of floats. */
static void write_raw_bytes(stbc_complex *samples, size_t n, const choices *input)
{
    uint8_t *bytes = (uint8_t *)samples;
    for (size_t i = 0; input->n_left > 0 && i < n * sizeof *samples; i++) {
        bytes[i] = input->next[i % input->n_left];
    }
}

void damage_burst(burst *samples, choices *input)
{
    const damage_kind kind = choose_below(input, N_KINDS);
    const size_t first = choose_below(input, samples->n_samples);
    const size_t n_after = samples->n_samples - first;
    const size_t longest = (size_t)1 << choose_below(input, 16);
    const size_t n = choose_below(input, STBC_MIN(longest, n_after)) + 1;
    const float value = CHOOSE_FROM(input, EXTREMES);
    const size_t source = choose_below(input, samples->n_samples - n + 1);
    const int n_hit = choose_rarely(input, 3) ? 1 : samples->n_antennas;
    for (int i = 0; i < n_hit; i++) {
        stbc_complex *stretch = samples->antennas[i] + first;
        if (kind == FILL) {
            fill(stretch, n, value);
        } else if (kind == SCALE) {
            scale(stretch, n, value);
        } else if (kind == RAW_BYTES) {
            write_raw_bytes(stretch, n, input);
        } else if (kind == COPY) {
            memmove(stretch, samples->antennas[i] + source, n * sizeof *stretch);
        } else if (kind == CUT_OUT) {
            memmove(stretch, stretch + n, (n_after - n) * sizeof *stretch);
        }
    }
    if (kind == CUT_OUT || kind == TRUNCATE) {
        samples->n_samples = STBC_MAX(kind == CUT_OUT ? samples->n_samples - n : first, 1);
    }
}
