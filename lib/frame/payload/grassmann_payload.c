/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Tries ever longer windows until the CRC holds: single blocks, then blocks that are adjacent in
 * frequency, then blocks that follow in time. None uses the channel that the opening measured. */
#include "frame/payload/grassmann_payload.h"

#include "base/error.h"
#include "grassmann/glrt.h"
#include "grassmann/long_window.h"

#include <stdlib.h>

/* Power that is this many times the noise is not noise. */
static const float EXCESS = 2;

struct stbc_grassmann_payload {
    stbc_arena arena;
    stbc_glrt *flat;      /* order 0 on single blocks: enough on most channels, and the fastest */
    stbc_glrt *automatic; /* along frequency */
    stbc_long_window long_window;
    stbc_vec *residuals; /* [long windows, n_groups] */
    stbc_complex *rows;  /* [8, n_positions, n_slots, n_rx] */
    float *row_llrs;     /* [8, n_positions, bits] */
    stbc_vec *llrs;      /* [n_rows, n_groups, bits] */
};

static int count_long_windows(const stbc_grid *grid)
{
    return (int)stbc_ceil_div(grid->n_rows, STBC_LONG_WINDOW_ROWS);
}

static stbc_glrt *create_glrt(const stbc_payload *payload, int order, stbc_error *error)
{
    stbc_glrt_config config;
    stbc_glrt_defaults(&config);
    config.codebook = payload->layout->codebook;
    config.n_rx = payload->grid.link.n_rx;
    config.n_positions = payload->layout->blocks->n_positions;
    config.positions = payload->layout->blocks->positions;
    config.order = order;
    return stbc_glrt_create(&config, error);
}

stbc_grassmann_payload *stbc_grassmann_payload_create(const stbc_payload *payload,
                                                      stbc_error *error)
{
    stbc_grassmann_payload *receiver = calloc(1, sizeof *receiver);
    if (!receiver) {
        stbc_fail_memory(error);
        return NULL;
    }
    const stbc_grid *grid = &payload->grid;
    const int n_blocks = STBC_LANES * grid->n_lanes;
    STBC_ALLOC(&receiver->arena, receiver->rows, n_blocks * grid->link.n_slots * grid->link.n_rx);
    STBC_ALLOC(&receiver->arena, receiver->row_llrs, n_blocks * payload->layout->codeword_bits);
    STBC_ALLOC(&receiver->arena, receiver->llrs, stbc_max_bit_vectors(payload->layout));
    STBC_ALLOC(&receiver->arena, receiver->residuals, count_long_windows(grid) * grid->n_groups);
    stbc_long_window_init(&receiver->long_window, stbc_codebook_get_info(payload->layout->codebook),
                          grid->link.n_rx, &receiver->arena);
    if (receiver->arena.failed) {
        stbc_fail_memory(error);
    } else {
        receiver->flat = create_glrt(payload, 0, error);
        receiver->automatic = receiver->flat ? create_glrt(payload, STBC_GLRT_AUTO, error) : NULL;
    }
    if (!receiver->automatic) {
        stbc_grassmann_payload_destroy(receiver);
        return NULL;
    }
    return receiver;
}

void stbc_grassmann_payload_destroy(stbc_grassmann_payload *receiver)
{
    if (receiver) {
        stbc_glrt_destroy(receiver->flat);
        stbc_glrt_destroy(receiver->automatic);
        stbc_arena_free(&receiver->arena);
        free(receiver);
    }
}

/* Copies n rows of the grid, a stride apart, to receiver->rows. Positions with an interferer are
 * scaled to the others' noise, which lowers their LLRs and keeps them from misleading neighbours.
 */
static void gather_rows(stbc_grassmann_payload *receiver, const stbc_payload *payload, int first,
                        int n, int stride)
{
    const stbc_grid *grid = &payload->grid;
    const int width = grid->link.n_slots * grid->link.n_rx;
    for (int position = 0; position < grid->n_lanes; position++) {
        const int group = position / STBC_LANES;
        const int lane = position % STBC_LANES;
        const float noise = payload->opening->noise[group][lane];
        const float gain = noise > EXCESS ? 1 / sqrtf(noise) : 1;
        for (int row = 0; row < n; row++) {
            const stbc_cvec *y =
                grid->y + ((size_t)(first + row * stride) * grid->n_groups + group) * width;
            stbc_complex *block = receiver->rows + (row * grid->n_lanes + position) * width;
            for (int i = 0; i < width; i++) {
                block[i] = gain * cvec_get(&y[i], lane);
            }
        }
    }
}

static bool decode_rows(stbc_grassmann_payload *receiver, stbc_payload *payload, stbc_glrt *glrt)
{
    const stbc_grid *grid = &payload->grid;
    const int bits = payload->layout->codeword_bits;
    for (int first = 0; first < grid->n_rows; first += STBC_LANES) {
        const int n = STBC_MIN(STBC_LANES, grid->n_rows - first);
        gather_rows(receiver, payload, first, n, 1);
        stbc_glrt_execute(glrt, receiver->rows, n, NULL, receiver->row_llrs);
        const float *llr = receiver->row_llrs;
        for (size_t row = first; row < (size_t)first + n; row++) {
            for (int position = 0; position < grid->n_lanes; position++) {
                stbc_vec *llrs =
                    receiver->llrs + (row * grid->n_groups + position / STBC_LANES) * bits;
                for (int bit = 0; bit < bits; bit++) {
                    llrs[bit][position % STBC_LANES] = *llr++;
                }
            }
        }
    }
    return stbc_bit_decoder_decode(&payload->decoder, &payload->opening->header, receiver->llrs);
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
static bool attempt_long_windows(stbc_grassmann_payload *receiver, const stbc_payload *payload,
                                 int attempt)
{
    const stbc_grid *grid = &payload->grid;
    const int n_windows = count_long_windows(grid);
    bool worked = false;
    for (int i = 0; i < n_windows * grid->n_groups; i++) {
        const int w = i / grid->n_groups;
        const int group = i % grid->n_groups;
        if (attempt == 0) {
            receiver->residuals[i] = vec_splat(INFINITY);
        } else if (!is_unexplained(receiver->residuals[i], payload->opening->noise[group])) {
            continue;
        }
        const int first_row = w * grid->n_rows / n_windows;
        const size_t first = (size_t)first_row * grid->n_groups + group;
        const stbc_long_job job = {.y = grid->y + first * grid->link.n_slots * grid->link.n_rx,
                                   .llrs = receiver->llrs + first * payload->layout->codeword_bits,
                                   .n_rows = (w + 1) * grid->n_rows / n_windows - first_row,
                                   .stride = grid->n_groups};
        STBC_CALL(stbc_long_window_decode, &receiver->long_window, &job, attempt,
                  &receiver->residuals[i]);
        worked = true;
    }
    return worked;
}

static bool decode_long_windows(stbc_grassmann_payload *receiver, stbc_payload *payload)
{
    for (int attempt = 0; attempt < STBC_LONG_WINDOW_ATTEMPTS; attempt++) {
        if (!attempt_long_windows(receiver, payload, attempt)) {
            return false;
        }
        if (stbc_bit_decoder_decode(&payload->decoder, &payload->opening->header, receiver->llrs)) {
            return true;
        }
    }
    return false;
}

bool stbc_grassmann_payload_decode(stbc_grassmann_payload *receiver, stbc_payload *payload)
{
    if (decode_rows(receiver, payload, receiver->flat)) {
        return true;
    }
    const int n_sampled = STBC_MIN(STBC_LANES, payload->grid.n_rows);
    gather_rows(receiver, payload, 0, n_sampled, payload->grid.n_rows / n_sampled);
    stbc_glrt_hold_prior(receiver->automatic, receiver->rows, n_sampled);
    return decode_rows(receiver, payload, receiver->automatic) ||
           decode_long_windows(receiver, payload);
}
