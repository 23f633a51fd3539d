/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "grassmann/glrt.h"

#include "internal/hooks.h"

#include <string.h>

/* Residuals are only so exact in single precision, relative to a row's power. */
static const float NOISE_FLOOR = 1e-6F;

/* Where the results of eight rows go. Any may be NULL. */
typedef struct {
    int32_t *indices;
    uint8_t *bits;
    float *llrs;
} glrt_outputs;

void stbc_glrt_reset(stbc_glrt *glrt)
{
    memset(&glrt->standing, 0, sizeof glrt->standing);
}

static int samples_per_row(const stbc_glrt *glrt)
{
    return glrt->n_positions * glrt->n_slots * glrt->n_rx;
}

static void decide_runs(stbc_glrt *glrt, const stbc_cvec *y, int prior)
{
    glrt->rules.residual = vec_splat(0);
    glrt->rules.freedom = 0;
    for (const stbc_run *run = glrt->runs; run < glrt->runs + glrt->n_runs; run++) {
        const int blocks = STBC_MIN(run->count, glrt->blocks);
        stbc_scorer *scorer = &glrt->scorers[blocks];
        stbc_scorer *shared = glrt->is_auto && blocks > 1 ? scorer - 1 : NULL;
        for (stbc_scorer *each = shared ? shared : scorer; each <= scorer; each++) {
            stbc_scorer_use(each, prior, stbc_prior_at(prior));
            stbc_scorer_begin(each, y + run->first * glrt->n_slots * glrt->n_rx,
                              run->count - blocks + 1, 1);
        }
        STBC_CALL(stbc_rules_apply, &glrt->rules, scorer, shared, run->first);
    }
}

/* Writes one lane's results as a row of the outputs, or zeros if it is not usable. */
static void write_row(const stbc_glrt *glrt, int lane, bool usable, glrt_outputs outputs,
                      size_t row)
{
    const stbc_rules *rules = &glrt->rules;
    const int n = glrt->n_positions;
    const int bits = glrt->bits;
    for (int i = 0; outputs.indices && i < n; i++) {
        outputs.indices[row * n + i] = usable ? rules->indices[i][lane] : 0;
    }
    for (int i = 0; outputs.bits && i < n * bits; i++) {
        outputs.bits[row * n * bits + i] =
            usable && rules->indices[i / bits][lane] >> (bits - 1 - i % bits) & 1;
    }
    /* A prior's costs are in nats already. */
    const float scale =
        glrt->is_auto ? 1 : 1 / fmaxf(rules->residual[lane] / rules->freedom, NOISE_FLOOR);
    for (int i = 0; outputs.llrs && i < n * bits; i++) {
        outputs.llrs[row * n * bits + i] = usable ? scale * rules->llrs[i][lane] : 0;
    }
}

/* Scales the lanes of glrt->y. Returns a bit for each of the first n_rows that is usable. */
static unsigned normalize_rows(stbc_glrt *glrt, int n_rows)
{
    return STBC_CALL(stbc_normalize_lanes, glrt->y, samples_per_row(glrt)) & ((1U << n_rows) - 1);
}

/* Decodes the n_rows lanes of glrt->y, in one pass for each prior that they take. */
static void decode_lanes(stbc_glrt *glrt, int n_rows, glrt_outputs outputs, size_t first_row)
{
    const unsigned usable = normalize_rows(glrt, n_rows);
    stbc_prior_choice choice = {0};
    if (glrt->is_auto) {
        choice = stbc_choose_priors(glrt, n_rows, usable);
        STBC_CALL(stbc_advance_lanes, glrt->y, glrt->n_positions * glrt->n_slots, glrt->n_rx,
                  choice.delay, glrt->advanced);
    }
    glrt->rules.bits = outputs.llrs ? glrt->bits : 0;
    for (unsigned waiting = usable; waiting;) {
        const int prior = choice.prior[__builtin_ctz(waiting)];
        decide_runs(glrt, glrt->is_auto ? glrt->advanced : glrt->y, prior);
        for (int lane = 0; lane < n_rows; lane++) {
            if (waiting >> lane & 1 && choice.prior[lane] == prior) {
                write_row(glrt, lane, true, outputs, first_row + lane);
                waiting ^= 1U << lane;
            }
        }
    }
    for (int lane = 0; lane < n_rows; lane++) {
        if (!(usable >> lane & 1)) {
            write_row(glrt, lane, false, outputs, first_row + lane);
        }
    }
}

/* A pass never spans two batches, so results do not depend on how rows are cut into calls. */
static int rows_in_pass(const stbc_glrt *glrt, size_t n_left)
{
    return (int)STBC_MIN(n_left, (size_t)(STBC_LANES - glrt->standing.n_rows));
}

static void hold_for_lanes(stbc_glrt *glrt, int n_rows)
{
    stbc_review_standing_prior(glrt, glrt->y, normalize_rows(glrt, n_rows));
    glrt->standing.is_held = true;
}

void stbc_glrt_hold_prior(stbc_glrt *glrt, const stbc_complex *rx, int n_rows)
{
    STBC_CALL(stbc_rows_to_lanes, rx, n_rows, samples_per_row(glrt), glrt->y, 1);
    hold_for_lanes(glrt, n_rows);
}

static void load_streams(stbc_glrt *glrt, const stbc_complex *const *antennas, size_t first_row,
                         int n_rows)
{
    const int width = glrt->n_positions * glrt->n_slots;
    for (int rx = 0; rx < glrt->n_rx; rx++) {
        STBC_CALL(stbc_rows_to_lanes, antennas[rx] + first_row * width, n_rows, width, glrt->y + rx,
                  glrt->n_rx);
    }
}

void stbc_glrt_hold(stbc_glrt *glrt, const stbc_complex *const *antennas, size_t n_rows)
{
    const int n = (int)STBC_MIN(n_rows, (size_t)STBC_GLRT_HOLD_ROWS);
    if (glrt->is_auto && n > 0) {
        stbc_glrt_reset(glrt);
        load_streams(glrt, antennas, 0, n);
        hold_for_lanes(glrt, n);
    }
}

void stbc_glrt_execute(stbc_glrt *glrt, const stbc_complex *rx, size_t n_rows, int32_t *indices,
                       float *llrs)
{
    const int width = samples_per_row(glrt);
    int n = 0;
    for (size_t first = 0; first < n_rows; first += n) {
        n = rows_in_pass(glrt, n_rows - first);
        STBC_CALL(stbc_rows_to_lanes, rx + first * width, n, width, glrt->y, 1);
        decode_lanes(glrt, n, (glrt_outputs){indices, NULL, llrs}, first);
    }
}

void stbc_glrt_execute_streams(stbc_glrt *glrt, const stbc_complex *const *antennas, size_t n_rows,
                               int32_t *indices, uint8_t *bits, float *llrs)
{
    int n = 0;
    for (size_t first = 0; first < n_rows; first += n) {
        n = rows_in_pass(glrt, n_rows - first);
        load_streams(glrt, antennas, first, n);
        decode_lanes(glrt, n, (glrt_outputs){indices, bits, llrs}, first);
    }
}

int64_t stbc_glrt_cost(const stbc_glrt *glrt, int n_rows)
{
    enum { PER_BLOCK = 50, LEAST_FEATURES = 16, PRODUCTS_PER_UNIT = 3, PASSES_TO_HOLD = 28 };
    const stbc_scorer *scorer = &glrt->scorers[STBC_MIN(glrt->blocks, glrt->runs->count)];
    const int64_t n_passes = stbc_groups(n_rows) + (glrt->is_auto ? PASSES_TO_HOLD : 0);
    const int64_t n_products =
        (int64_t)scorer->window.count * STBC_MAX(scorer->n_features, LEAST_FEATURES);
    return glrt->n_positions *
           ((int64_t)n_rows * PER_BLOCK + n_passes * n_products / PRODUCTS_PER_UNIT);
}
