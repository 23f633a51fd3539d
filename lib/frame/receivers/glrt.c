/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The receivers of Grassmann frames. None uses the channel that the opening measured.
 *
 * "glrt" tries ever longer windows: single blocks, then blocks that are adjacent in frequency, then
 * blocks that follow in time. "glrt:auto" and "glrt:D:K[:RULE]" are that one decoder and no other.
 *
 * Only the last step needs the channel to outlast a symbol. It is what carries
 * grassmann-2tx-4x256 through delays that fill the prefix, at 15 to 100 ms for 500 bytes where
 * the first takes under 1. */
#include "frame/receivers/receiver.h"

#include "base/error.h"
#include "grassmann/glrt.h"
#include "grassmann/long_window.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

/* Power that is this many times the noise is not noise. */
static const float EXCESS = 2;

/* Work for each sample. With the usual, weak frames would too seldom reach the longer windows. */
static const double BUDGET = 72;

/* "glrt" starts with order 0 on single blocks, which is enough on most channels and the fastest.
 * Pairs at order 0 save most weak frames, at a tenth of the automatic decoder's cost. */
enum { FIRST, PAIRS, AUTOMATIC, N_DECODERS };

typedef struct {
    stbc_glrt *decoders[N_DECODERS];
    stbc_long_window long_window;
    int bits;            /* of a codeword */
    stbc_vec *residuals; /* [long windows, n_groups] */
    stbc_complex *rows;  /* [8, n_positions, n_slots, n_rx] */
    float *row_llrs;     /* [8, n_positions, bits] */
} glrt_receiver;

static const char PREFIX[] = "glrt:";

static bool has_settings(const char *name)
{
    return strncmp(name, PREFIX, strlen(PREFIX)) == 0;
}

/* Reads a number and the colon after it, if there is one. Returns what follows, or NULL. */
static const char *read_number(const char *text, int *number)
{
    char *end = NULL;
    const long value = strtol(text, &end, 10);
    if (!isdigit((unsigned char)*text) || value > INT16_MAX || (*end && (*end != ':' || !end[1]))) {
        return NULL;
    }
    *number = (int)value;
    return *end ? end + 1 : end;
}

static bool read_settings(const char *name, stbc_glrt_config *config, stbc_error *error)
{
    const char *rest = name + strlen(PREFIX);
    if (strcmp(rest, "auto") == 0) {
        config->order = STBC_GLRT_AUTO;
        return true;
    }
    rest = read_number(rest, &config->order);
    if (rest && isdigit((unsigned char)*rest)) {
        rest = read_number(rest, &config->blocks);
    }
    if (!rest) {
        stbc_fail(error, STBC_INVALID, "receiver is \"%.40s\", whose settings cannot be read",
                  name);
    }
    return rest && (!*rest || stbc_glrt_rule_parse(rest, &config->rule, error) == STBC_OK);
}

static stbc_glrt *create_decoder(const stbc_reception *reception, const char *name,
                                 stbc_error *error)
{
    stbc_glrt_config config;
    stbc_glrt_defaults(&config);
    config.codebook = reception->layout.codebook;
    config.n_rx = reception->n_rx;
    config.n_positions = reception->layout.blocks->n_positions;
    config.positions = reception->layout.blocks->positions;
    return read_settings(name, &config, error) ? stbc_glrt_create(&config, error) : NULL;
}

static void destroy(void *state)
{
    glrt_receiver *receiver = state;
    for (int i = 0; i < N_DECODERS; i++) {
        stbc_glrt_destroy(receiver->decoders[i]);
    }
}

static void *create_fixed(const stbc_reception *reception, const char *name, stbc_arena *arena,
                          stbc_error *error)
{
    const int n_blocks = STBC_LANES * reception->largest.n_lanes;
    glrt_receiver *receiver = NULL;
    if (!STBC_ALLOC(arena, receiver, 1)) {
        return NULL;
    }
    receiver->bits = reception->layout.codeword_bits;
    STBC_ALLOC(arena, receiver->rows, n_blocks * stbc_block_size(reception->largest.link));
    STBC_ALLOC(arena, receiver->row_llrs, n_blocks * receiver->bits);
    receiver->decoders[FIRST] = create_decoder(reception, name, error);
    return receiver->decoders[FIRST] ? receiver : NULL;
}

static int count_long_windows(const stbc_grid *grid)
{
    return (int)stbc_ceil_div(grid->n_rows, STBC_LONG_WINDOW_ROWS);
}

static void *create_all(const stbc_reception *reception, const char *name, stbc_arena *arena,
                        stbc_error *error)
{
    (void)name;
    const stbc_grid *grid = &reception->largest;
    glrt_receiver *receiver = create_fixed(reception, "glrt:0:1", arena, error);
    if (!receiver) {
        return NULL;
    }
    STBC_ALLOC(arena, receiver->residuals, count_long_windows(grid) * grid->n_groups);
    stbc_long_window_init(&receiver->long_window,
                          stbc_codebook_get_info(reception->layout.codebook), reception->n_rx,
                          arena);
    receiver->decoders[AUTOMATIC] = create_decoder(reception, "glrt:auto", error);
    const bool has_pairs =
        receiver->decoders[AUTOMATIC] && receiver->decoders[AUTOMATIC]->blocks > 1;
    if (has_pairs) {
        receiver->decoders[PAIRS] = create_decoder(reception, "glrt:0:2", error);
    }
    if (!receiver->decoders[has_pairs ? PAIRS : AUTOMATIC]) {
        destroy(receiver);
        return NULL;
    }
    return receiver;
}

/* Copies n rows of the grid, a stride apart, to receiver->rows. Positions with an interferer are
 * scaled to the others' noise, which lowers their LLRs and keeps them from misleading neighbours.
 */
static void gather_rows(glrt_receiver *receiver, const stbc_job *job, int first, int n, int stride)
{
    const stbc_grid *grid = job->grid;
    const int width = grid->link.n_slots * grid->link.n_rx;
    for (int position = 0; position < grid->n_lanes; position++) {
        const float noise = ((const float *)job->frame->opening.noise)[position];
        const float gain = noise > EXCESS ? 1 / sqrtf(noise) : 1;
        for (int row = 0; row < n; row++) {
            stbc_complex *block = receiver->rows + (row * grid->n_lanes + position) * width;
            stbc_grid_read(grid, first + row * stride, position, block);
            for (int i = 0; i < width; i++) {
                block[i] *= gain;
            }
        }
    }
}

static void detect_rows(glrt_receiver *receiver, const stbc_job *job, stbc_glrt *glrt)
{
    const stbc_grid *grid = job->grid;
    const int bits = receiver->bits;
    for (int first = 0; first < grid->n_rows; first += STBC_LANES) {
        const int n = STBC_MIN(STBC_LANES, grid->n_rows - first);
        gather_rows(receiver, job, first, n, 1);
        stbc_glrt_execute(glrt, receiver->rows, n, NULL, receiver->row_llrs);
        const float *llr = receiver->row_llrs;
        for (size_t row = first; row < (size_t)first + n; row++) {
            for (int position = 0; position < grid->n_lanes; position++) {
                stbc_vec *llrs = job->llrs + (row * grid->n_groups + position / STBC_LANES) * bits;
                for (int bit = 0; bit < bits; bit++) {
                    llrs[bit][position % STBC_LANES] = *llr++;
                }
            }
        }
    }
}

static bool offer_rows(void *state, const stbc_job *job, int index, int n_offered,
                       stbc_candidate *candidate)
{
    glrt_receiver *receiver = state;
    stbc_glrt *glrt = receiver->decoders[index];
    if (n_offered > 0 || !glrt || !stbc_buy(job->work, stbc_glrt_cost(glrt, job->grid->n_rows))) {
        return false;
    }
    if (glrt->is_auto) {
        const int n_sampled = STBC_MIN(STBC_LANES, job->grid->n_rows);
        gather_rows(receiver, job, 0, n_sampled, job->grid->n_rows / n_sampled);
        stbc_glrt_hold_prior(glrt, receiver->rows, n_sampled);
    }
    detect_rows(receiver, job, glrt);
    candidate->has_llrs = true;
    return true;
}

/* Whether some lane has more left unexplained than its noise accounts for. */
static bool is_unexplained(stbc_vec residual, stbc_vec noise)
{
    bool found = false;
    for (int lane = 0; lane < STBC_LANES; lane++) {
        found |= residual[lane] > EXCESS * fmaxf(noise[lane], 1);
    }
    return found;
}

/* Works on the windows that earlier attempts left unexplained. Returns whether there were any. */
static bool attempt_long_windows(glrt_receiver *receiver, const stbc_job *job, int attempt)
{
    const stbc_grid *grid = job->grid;
    const int n_windows = count_long_windows(grid);
    bool worked = false;
    for (int i = 0; i < n_windows * grid->n_groups; i++) {
        const int w = i / grid->n_groups;
        const int group = i % grid->n_groups;
        if (attempt == 0) {
            receiver->residuals[i] = vec_splat(INFINITY);
        } else if (!is_unexplained(receiver->residuals[i], job->frame->opening.noise[group])) {
            continue;
        }
        const int first_row = w * grid->n_rows / n_windows;
        const size_t first = (size_t)first_row * grid->n_groups + group;
        const stbc_long_job window = {.y = grid->y + first * grid->link.n_slots * grid->link.n_rx,
                                      .llrs = job->llrs + first * receiver->bits,
                                      .n_rows = (w + 1) * grid->n_rows / n_windows - first_row,
                                      .stride = grid->n_groups};
        if (!stbc_buy(job->work, stbc_long_window_cost(&receiver->long_window, window.n_rows))) {
            return false;
        }
        STBC_CALL(stbc_long_window_decode, &receiver->long_window, &window, attempt,
                  &receiver->residuals[i]);
        worked = true;
    }
    return worked;
}

static bool offer_long_windows(void *state, const stbc_job *job, int setting, int n_offered,
                               stbc_candidate *candidate)
{
    (void)setting;
    candidate->has_llrs =
        n_offered < STBC_LONG_WINDOW_ATTEMPTS && attempt_long_windows(state, job, n_offered);
    return candidate->has_llrs;
}

static const stbc_effort EFFORTS[] = {
    {offer_rows, FIRST},
    {offer_rows, PAIRS},
    {offer_rows, AUTOMATIC},
    {offer_long_windows, 0},
};

const stbc_receiver_kind stbc_receiver_glrt = {
    .name = "glrt",
    .takes_codebook = true,
    .create = create_all,
    .destroy = destroy,
    .budget = BUDGET,
    .efforts = EFFORTS,
    .n_efforts = STBC_COUNT(EFFORTS),
};

const stbc_receiver_kind stbc_receiver_fixed_glrt = {
    .answers_to = has_settings,
    .takes_codebook = true,
    .create = create_fixed,
    .destroy = destroy,
    .efforts = EFFORTS,
    .n_efforts = 1,
};
