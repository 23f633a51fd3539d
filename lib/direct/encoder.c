/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "base/error.h"
#include "direct/burst.h"
#include "math/linalg.h"
#include "math/scalar.h"

#include <stdlib.h>
#include <string.h>

struct stbc_direct_encoder {
    stbc_arena arena;
    stbc_direct_design design;
    int length;
    int oversampling;
    int pulse_length;
    double *pulse;
    double *symbols; /* [N] */
    double *streams; /* [3, N] */
    double *samples; /* [3, N Q + pulse_length]: a burst, then the tail that the next starts with */
};

void stbc_direct_encoder_defaults(stbc_direct_encoder_config *config)
{
    *config = (stbc_direct_encoder_config){.burst_length = 48, .oversampling = 4};
}

static bool set_pulse(stbc_direct_encoder *encoder, const stbc_direct_encoder_config *config,
                      stbc_error *error)
{
    encoder->pulse[0] = 1;
    for (int i = 0; i < config->pulse_length; i++) {
        encoder->pulse[i] = config->pulse[i];
    }
    const double energy = cblas_ddot(encoder->pulse_length, encoder->pulse, 1, encoder->pulse, 1);
    if (!isfinite(energy) || energy == 0) {
        stbc_fail(error, STBC_INVALID, "pulse has energy %g; allowed: finite and above 0", energy);
        return false;
    }
    cblas_dscal(encoder->pulse_length, sqrt(encoder->oversampling / (STBC_DIRECT_TX * energy)),
                encoder->pulse, 1);
    return true;
}

stbc_direct_encoder *stbc_direct_encoder_create(const stbc_direct_encoder_config *config,
                                                stbc_error *error)
{
    stbc_direct_design design;
    if (!stbc_direct_design_init(&design, config->burst_length, config->oversampling, error) ||
        !stbc_check_int("pulse_length", config->pulse_length, 0,
                        (STBC_DIRECT_MAX_ORDER + 1) * config->oversampling, error) ||
        (config->pulse_length > 0 && !stbc_check_pointer("pulse", config->pulse, error))) {
        return NULL;
    }
    stbc_direct_encoder *encoder = malloc(sizeof *encoder);
    if (!encoder) {
        stbc_fail_memory(error);
        return NULL;
    }
    *encoder = (stbc_direct_encoder){.design = design,
                                     .length = config->burst_length,
                                     .oversampling = config->oversampling,
                                     .pulse_length = STBC_MAX(config->pulse_length, 1)};
    const int n_samples = encoder->length * encoder->oversampling + encoder->pulse_length;
    STBC_ALLOC(&encoder->arena, encoder->pulse, encoder->pulse_length);
    STBC_ALLOC(&encoder->arena, encoder->symbols, encoder->length);
    STBC_ALLOC(&encoder->arena, encoder->streams, STBC_DIRECT_TX * encoder->length);
    STBC_ALLOC(&encoder->arena, encoder->samples, STBC_DIRECT_TX * n_samples);
    if (stbc_arena_check(&encoder->arena, error) && set_pulse(encoder, config, error)) {
        return encoder;
    }
    stbc_direct_encoder_destroy(encoder);
    return NULL;
}

void stbc_direct_encoder_destroy(stbc_direct_encoder *encoder)
{
    if (encoder) {
        stbc_arena_free(&encoder->arena);
        free(encoder);
    }
}

static void shape_stream(stbc_direct_encoder *encoder, int tx, stbc_complex *out)
{
    const int n_samples = encoder->length * encoder->oversampling;
    double *samples = encoder->samples + tx * (n_samples + encoder->pulse_length);
    for (int t = 0; t < encoder->length; t++) {
        cblas_daxpy(encoder->pulse_length, encoder->streams[tx * encoder->length + t],
                    encoder->pulse, 1, samples + t * encoder->oversampling, 1);
    }
    for (int i = 0; i < n_samples; i++) {
        out[i] = (float)samples[i];
    }
    memmove(samples, samples + n_samples, sizeof *samples * encoder->pulse_length);
    memset(samples + encoder->pulse_length, 0, sizeof *samples * n_samples);
}

void stbc_direct_encode(stbc_direct_encoder *encoder, const uint8_t *bits, size_t n_bursts,
                        stbc_complex *const *antennas)
{
    double *symbols = encoder->symbols;
    for (size_t burst = 0; burst < n_bursts; burst++) {
        symbols[0] = 1;
        for (int i = 1; i < encoder->length; i++) {
            symbols[i] = *bits++ ? -symbols[i - 1] : symbols[i - 1];
        }
        stbc_direct_spread(&encoder->design, symbols, encoder->length, encoder->streams);
        for (int tx = 0; tx < STBC_DIRECT_TX; tx++) {
            shape_stream(encoder, tx,
                         antennas[tx] + burst * encoder->length * encoder->oversampling);
        }
    }
}
