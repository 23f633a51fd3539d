/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The paper's whole receiver: the blind estimate, then linear MMSE through the precoder. */
#include "base/error.h"
#include "detect/linear.h"
#include "detect/posterior.h"
#include "estimate/bem/format.h"
#include "estimate/method.h"
#include "estimate/modulation_check.h"
#include "estimate/refine.h"
#include "math/rows.h"

#include <float.h>
#include <stbc/combiner.h>
#include <stdlib.h>
#include <string.h>

/* Arrays of blocks are in the order sent, [N, C, ...], unless noted. */
struct stbc_bem_decoder {
    stbc_arena arena;
    stbc_bem_layout layout;
    stbc_modulation modulation;
    stbc_link link; /* as the code sees it: precoded symbols are on no constellation */
    int n_rows;
    int n_symbols; /* in a window */
    int n_known;
    bool refines; /* here, since the estimator cannot decide precoded symbols */
    stbc_estimator *estimator;
    stbc_combiner *combiner;
    stbc_refiner refiner;
    stbc_complex *known;
    stbc_complex *rx;
    stbc_complex *rx_by_subchannel; /* [C, N, n_slots, n_rx] */
    stbc_complex *estimates;
    stbc_complex *decisions;
    uint8_t *labels;
    stbc_complex *precoded;  /* [C, n_symbols] */
    float *shrinkage;        /* [C, n_symbols]: by MMSE, on each sub-channel */
    float *gains;            /* [C, n_symbols]: the same, as each symbol meets it */
    stbc_complex *effective; /* [C, n_tx, n_rx] */
    stbc_complex *channel;   /* [C, n_tx, n_rx] */
    float noise_power;
};

void stbc_bem_decoder_defaults(stbc_bem_decoder_config *config)
{
    *config = (stbc_bem_decoder_config){.modulation = STBC_QPSK, .n_rx = 2, .n_rows = 1};
    stbc_bem_format_defaults(&config->format);
}

static bool is_precoded(const stbc_bem_decoder *decoder)
{
    return decoder->layout.precoder.kind != STBC_PRECODER_NONE;
}

static void load_window(stbc_bem_decoder *decoder, const stbc_complex *const *antennas)
{
    const stbc_link link = decoder->link;
    const size_t n = decoder->layout.n_subchannels;
    const int width = link.n_slots * link.n_rx;
    for (size_t block = 0; block < n * decoder->n_rows; block++) {
        stbc_complex *rx = decoder->rx + block * width;
        for (int i = 0; i < width; i++) {
            rx[i] = antennas[i % link.n_rx][block * link.n_slots + i / link.n_rx];
        }
        memcpy(decoder->rx_by_subchannel + (block % n * decoder->n_rows + block / n) * width, rx,
               sizeof *rx * width);
    }
}

static void find_shrinkage(stbc_bem_decoder *decoder)
{
    const stbc_link link = decoder->link;
    const int n = decoder->layout.n_subchannels;
    const int n_paths = link.n_tx * link.n_rx;
    const int n_symbols = link.n_parts / 2;
    const stbc_vec noise = vec_splat(decoder->noise_power);
    for (int first = 0; first < n; first += STBC_LANES) {
        const int n_lanes = STBC_MIN(n - first, STBC_LANES);
        stbc_cvec h[STBC_MAX_PAIRS];
        stbc_vec filter[STBC_MAX_FILTER];
        rows_to_lanes(decoder->effective, first, n, n_paths, h);
        STBC_CALL(stbc_filter_design, link, h, &noise, 1, filter);
        for (int k = 0; k < n_symbols; k++) {
            const stbc_vec shrinkage = 1 - mmse_loss(link, filter[2 * k]);
            for (int lane = 0; lane < n_lanes; lane++) {
                decoder->shrinkage[(first + lane) * n_symbols + k] = shrinkage[lane];
            }
        }
    }
    for (int k = 0; k < n_symbols; k++) {
        stbc_precoder_average(&decoder->layout.precoder, decoder->shrinkage + k, n_symbols,
                              decoder->gains + k);
    }
}

/* The precoder is unitary, so MMSE for its inputs is its inverse after MMSE for its outputs. The
 * combiner's estimates are unbiased, so they are shrunk first and made unbiased again last. */
static void equalize(stbc_bem_decoder *decoder)
{
    const size_t n = decoder->layout.n_subchannels;
    const int per_row = decoder->n_symbols / decoder->n_rows;
    stbc_combiner_execute(decoder->combiner, decoder->rx, n * decoder->n_rows, decoder->effective,
                          n, decoder->noise_power, decoder->estimates, NULL);
    if (!is_precoded(decoder)) {
        return;
    }
    find_shrinkage(decoder);
    for (int row = 0; row < decoder->n_rows; row++) {
        stbc_complex *estimates = decoder->estimates + row * per_row;
        for (int i = 0; i < per_row; i++) {
            estimates[i] *= decoder->shrinkage[i];
        }
        stbc_bem_precode_row(&decoder->layout, true, estimates, estimates);
        for (int i = 0; i < per_row; i++) {
            estimates[i] /= fmaxf(decoder->gains[i], FLT_MIN);
        }
    }
}

/* Returns the quality of the decisions. */
static float detect(stbc_bem_decoder *decoder)
{
    const stbc_complex *points = stbc_modulation_points(decoder->modulation);
    equalize(decoder);
    /* A known symbol is spread over a row's blocks, so it settles the sign only once equalised. */
    if (stbc_inner(decoder->estimates, decoder->known, decoder->n_known) < 0) {
        stbc_scale(decoder->estimates, decoder->n_symbols, -1);
        stbc_scale(decoder->effective,
                   (size_t)decoder->layout.n_subchannels * stbc_count_paths(decoder->link), -1);
    }
    stbc_modulation_decide(decoder->modulation, decoder->estimates, decoder->n_symbols,
                           decoder->labels);
    double error = 0;
    for (int i = 0; i < decoder->n_symbols; i++) {
        decoder->decisions[i] =
            i < decoder->n_known ? decoder->known[i] : points[decoder->labels[i]];
        const stbc_complex miss = decoder->estimates[i] - decoder->decisions[i];
        error += stbc_power(decoder->modulation == STBC_BPSK ? crealf(miss) : miss);
    }
    return stbc_decision_quality(decoder->modulation, (float)(error / decoder->n_symbols));
}

/* An stbc_decider that sends its decisions through the precoder. The channels and the noise power
 * that it is given are the decoder's own. */
static stbc_agreement decide_precoded(void *opaque, const stbc_complex *channels, float noise_power,
                                      stbc_moments *moments)
{
    (void)channels;
    (void)noise_power;
    stbc_bem_decoder *decoder = opaque;
    const stbc_link link = decoder->link;
    const size_t n = decoder->layout.n_subchannels;
    const int n_symbols = link.n_parts / 2;
    const float quality = detect(decoder);
    memset(moments, 0, sizeof *moments * n);
    for (int row = 0; row < decoder->n_rows; row++) {
        stbc_bem_precode_row(&decoder->layout, false, decoder->decisions + row * n * n_symbols,
                             decoder->precoded);
        for (size_t c = 0; c < n; c++) {
            stbc_moments_add(&moments[c], link, decoder->rx + (row * n + c) * stbc_block_size(link),
                             decoder->precoded + c * n_symbols);
        }
    }
    return (stbc_agreement){.quality = quality};
}

/* The known symbols' misses against those of the decisions. Each is weighed by its symbol's SNR,
 * g / (1 - g) for an MMSE gain g, so that a known symbol in a fade may miss by more. */
static float agreement_with_known(stbc_bem_decoder *decoder)
{
    const int per_row = decoder->n_symbols / decoder->n_rows;
    stbc_misfit misfit = {.n_samples = (float)decoder->n_known};
    float noise = 0;
    find_shrinkage(decoder);
    for (int i = 0; i < decoder->n_symbols; i++) {
        const float gain = decoder->gains[i % per_row];
        const float weight = gain / fmaxf(1 - gain, FLT_EPSILON);
        const float miss = weight * stbc_power(decoder->estimates[i] - decoder->decisions[i]);
        if (i < decoder->n_known) {
            misfit.residual += miss;
            misfit.energy += weight * stbc_power(decoder->estimates[i]);
        } else {
            noise += miss;
        }
    }
    return stbc_misfit_agreement(&misfit, noise / (float)(decoder->n_symbols - decoder->n_known));
}

static stbc_estimate describe(stbc_bem_decoder *decoder, float quality)
{
    const stbc_link link = decoder->link;
    const stbc_complex *rotations = decoder->layout.rotations;
    const float agreement = decoder->n_known > 0 ? agreement_with_known(decoder) : 1;
    const bool is_misdeclared =
        !link.code->info.is_real &&
        stbc_is_other_modulation(decoder->modulation, decoder->estimates, decoder->n_symbols);
    if (rotations) {
        stbc_rotate_channels(link, rotations, true, decoder->effective,
                             decoder->layout.n_subchannels, decoder->channel);
    }
    return (stbc_estimate){.channel = rotations ? decoder->channel : decoder->effective,
                           .effective = decoder->effective,
                           .noise_power = decoder->noise_power,
                           .quality = is_misdeclared ? 0 : agreement * stbc_clamp(quality, 0, 1),
                           .is_settled = decoder->n_known > 0 && agreement == 1};
}

static bool create_stages(stbc_bem_decoder *decoder, const stbc_bem_decoder_config *config,
                          stbc_error *error)
{
    const stbc_code *code = decoder->layout.code;
    stbc_estimator_config estimator;
    stbc_estimator_defaults(&estimator);
    estimator.method = "bem";
    estimator.variant = config->variant;
    estimator.code = code;
    estimator.modulation = config->modulation;
    estimator.any_modulation = is_precoded(decoder);
    estimator.n_rx = config->n_rx;
    estimator.n_subchannels = config->format.n_subchannels;
    estimator.max_blocks = config->n_rows;
    estimator.basis = config->basis;
    estimator.order = config->order;
    estimator.rotations = config->format.rotations;
    decoder->estimator = stbc_estimator_create(&estimator, error);
    if (!decoder->estimator) {
        return false;
    }
    stbc_combiner_config combiner;
    stbc_combiner_defaults(&combiner);
    combiner.code = code;
    combiner.modulation = is_precoded(decoder) ? stbc_full_modulation(code) : config->modulation;
    combiner.n_rx = config->n_rx;
    decoder->combiner = stbc_combiner_create(&combiner, error);
    decoder->link = stbc_link_make(code, combiner.modulation, config->n_rx);
    return decoder->combiner != NULL;
}

static bool allocate(stbc_bem_decoder *decoder, const stbc_bem_decoder_config *config,
                     stbc_error *error)
{
    stbc_arena *arena = &decoder->arena;
    const stbc_link link = decoder->link;
    const size_t n = decoder->layout.n_subchannels;
    stbc_complex *basis = NULL;
    STBC_ALLOC(arena, basis, n * config->order);

    STBC_ALLOC(arena, decoder->known, config->n_known + 1);
    STBC_ALLOC(arena, decoder->rx, n * config->n_rows * link.n_slots * link.n_rx);
    STBC_ALLOC(arena, decoder->rx_by_subchannel, n * config->n_rows * link.n_slots * link.n_rx);
    STBC_ALLOC(arena, decoder->estimates, decoder->n_symbols);
    STBC_ALLOC(arena, decoder->decisions, decoder->n_symbols);
    STBC_ALLOC(arena, decoder->labels, decoder->n_symbols);
    STBC_ALLOC(arena, decoder->precoded, n * link.n_parts / 2);
    STBC_ALLOC(arena, decoder->shrinkage, n * link.n_parts / 2);
    STBC_ALLOC(arena, decoder->gains, n * link.n_parts / 2);
    STBC_ALLOC(arena, decoder->effective, n * link.n_tx * link.n_rx);
    STBC_ALLOC(arena, decoder->channel, n * link.n_tx * link.n_rx);
    stbc_fit_init(&decoder->refiner.fit, link, n, basis, config->order, decoder->layout.rotations,
                  arena);
    stbc_refiner_init(&decoder->refiner, decide_precoded, decoder, arena);
    if (!stbc_arena_check(arena, error)) {
        return false;
    }
    memcpy(basis, config->basis, sizeof *basis * n * config->order);
    for (int i = 0; i < config->n_known; i++) {
        decoder->known[i] = config->known[i];
    }
    return true;
}

static bool assemble(stbc_bem_decoder *decoder, const stbc_bem_decoder_config *config,
                     stbc_error *error)
{
    if (!stbc_bem_layout_init(&decoder->layout, &config->format, &decoder->arena, error) ||
        stbc_code_check_modulation(config->format.code, config->modulation, error) != STBC_OK ||
        !create_stages(decoder, config, error)) {
        return false;
    }
    const bool is_refined = stbc_is_refined(stbc_method_find("bem", NULL), config->variant);
    decoder->refines = is_refined && is_precoded(decoder);
    decoder->modulation = config->modulation;
    decoder->n_rows = config->n_rows;
    decoder->n_symbols = config->n_rows * config->format.n_subchannels * decoder->link.n_parts / 2;
    decoder->n_known = config->n_known;
    return stbc_check_int("the number of known symbols", config->n_known, 0, decoder->n_symbols - 1,
                          error) &&
           (config->n_known == 0 ||
            (stbc_check_pointer("known", config->known, error) &&
             stbc_check_finite("known", config->known, config->n_known, error))) &&
           allocate(decoder, config, error);
}

stbc_bem_decoder *stbc_bem_decoder_create(const stbc_bem_decoder_config *config, stbc_error *error)
{
    stbc_bem_decoder *decoder = calloc(1, sizeof *decoder);
    if (!decoder) {
        stbc_fail_memory(error);
    } else if (!assemble(decoder, config, error)) {
        stbc_bem_decoder_destroy(decoder);
        return NULL;
    }
    return decoder;
}

void stbc_bem_decoder_destroy(stbc_bem_decoder *decoder)
{
    if (decoder) {
        stbc_combiner_destroy(decoder->combiner);
        stbc_estimator_destroy(decoder->estimator);
        stbc_code_destroy(decoder->layout.code);
        stbc_arena_free(&decoder->arena);
        free(decoder);
    }
}

stbc_status stbc_bem_decode(stbc_bem_decoder *decoder, const stbc_complex *const *antennas,
                            stbc_bem_result *result, stbc_error *error)
{
    const stbc_window window = {.rx = decoder->rx_by_subchannel, .n_blocks = decoder->n_rows};
    stbc_error failure;
    load_window(decoder, antennas);
    const stbc_estimate *estimate = stbc_estimator_execute(decoder->estimator, &window, &failure);
    if (!estimate) {
        return stbc_fail(error, failure.status, "%s", failure.message);
    }
    memcpy(decoder->effective, estimate->effective,
           sizeof(stbc_complex) * decoder->layout.n_subchannels * decoder->link.n_tx *
               decoder->link.n_rx);
    decoder->noise_power = estimate->noise_power;
    if (decoder->refines) {
        stbc_refine(&decoder->refiner, NULL, STBC_AUTO_PASSES, decoder->effective,
                    &decoder->noise_power);
    }
    const float quality = detect(decoder);
    *result = (stbc_bem_result){.symbols = decoder->decisions,
                                .estimates = decoder->estimates,
                                .estimate = describe(decoder, quality)};
    return STBC_OK;
}
