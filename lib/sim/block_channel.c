/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sim/block_channel.h"

#include "math/linalg.h"
#include "sim/channel.h"

#include <string.h>

enum { MAX_GRID_BLOCKS = 1 << 20 };

static void fill_steering(stbc_block_channel *grid, int first_delay)
{
    const stbc_grid_config *config = grid->config;
    stbc_complex *weight = grid->steering;
    for (int c = 0; c < config->n_subchannels; c++) {
        for (int place = 0; place < grid->n_places; place++) {
            const double offset = (place - (grid->n_places - 1) / 2.0) * config->slot_spacing;
            for (int tap = 0; tap < grid->n_taps; tap++) {
                const double turns = (config->frequencies[c] + offset) * (first_delay + tap);
                *weight++ = config->steering ? config->steering[c * grid->n_taps + tap]
                                             : cexp(-2 * M_PI * I * turns);
            }
        }
    }
}

bool stbc_block_channel_init(stbc_block_channel *grid, stbc_trial *trial, int n_slots,
                             stbc_error *error)
{
    const stbc_grid_config *config = &trial->config->grid;
    const stbc_channel_info *info = stbc_channel_get_info(trial->channel);
    if (!stbc_check_pointer("frequencies", config->frequencies, error) ||
        !stbc_check_pointer("times", config->times, error) ||
        !stbc_check_int("subchannels", config->n_subchannels, 1, MAX_GRID_BLOCKS, error) ||
        !stbc_check_int("blocks", config->n_blocks, 1, MAX_GRID_BLOCKS / config->n_subchannels,
                        error)) {
        return false;
    }
    *grid = (stbc_block_channel){
        .trial = trial,
        .config = config,
        .n_tx = info->n_tx,
        .n_rx = info->n_rx,
        .n_slots = n_slots,
        .n_taps = info->n_taps,
        .n_times = config->redraws || info->impairments.doppler > 0 ? config->n_blocks : 1,
        .n_places = config->slot_spacing != 0 ? n_slots : 1,
    };
    const size_t n_points = (size_t)config->n_subchannels * grid->n_places;
    STBC_ALLOC(&trial->arena, grid->steering, n_points * grid->n_taps);
    STBC_ALLOC(&trial->arena, grid->taps, grid->n_taps * grid->n_tx * grid->n_rx);
    STBC_ALLOC(&trial->arena, grid->responses, grid->n_times * n_points * grid->n_tx * grid->n_rx);
    if (!stbc_arena_check(&trial->arena, error)) {
        return false;
    }
    stbc_linalg_init();
    fill_steering(grid, info->first_delay);
    return true;
}

/* out [rows, columns] += a [rows, inner] b [inner, columns] */
static void add_small_product(const stbc_complex *a, const stbc_complex *b, int rows, int inner,
                              int columns, stbc_complex *out)
{
    for (int i = 0; i < rows; i++) {
        for (int j = 0; j < columns; j++) {
            stbc_complex sum = 0;
            for (int k = 0; k < inner; k++) {
                sum += a[i * inner + k] * b[k * columns + j];
            }
            out[i * columns + j] += sum;
        }
    }
}

/* The responses of block n on sub-channels first ... end - 1, from the channel's present taps. */
static void take_responses(stbc_block_channel *grid, int n, int first, int end)
{
    const int n_pairs = grid->n_tx * grid->n_rx;
    const int n_points = (end - first) * grid->n_places;
    const stbc_complex *steering = grid->steering + (size_t)first * grid->n_places * grid->n_taps;
    stbc_complex *responses = stbc_block_channel_at(grid, first, n);
    stbc_channel_get_taps(grid->trial->channel, grid->taps);
    if (n_points * grid->n_taps <= 16) {
        memset(responses, 0, n_points * n_pairs * sizeof *responses);
        add_small_product(steering, grid->taps, n_points, grid->n_taps, n_pairs, responses);
    } else {
        const stbc_complex one = 1;
        const stbc_complex zero = 0;
        cblas_cgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, n_points, n_pairs, grid->n_taps,
                    &one, steering, grid->n_taps, grid->taps, n_pairs, &zero, responses, n_pairs);
    }
    for (int point = 0; grid->config->rotations && point < n_points; point++) {
        const int c = first + point / grid->n_places;
        stbc_complex rotated[STBC_MAX_TX * STBC_MAX_RX] = {0};
        add_small_product(grid->config->rotations + c * grid->n_tx * grid->n_tx,
                          responses + point * n_pairs, grid->n_tx, grid->n_tx, grid->n_rx, rotated);
        memcpy(responses + point * n_pairs, rotated, n_pairs * sizeof *rotated);
    }
}

void stbc_block_channel_draw(stbc_block_channel *grid)
{
    const stbc_grid_config *config = grid->config;
    stbc_channel *channel = grid->trial->channel;
    const bool moves = stbc_channel_get_info(channel)->impairments.doppler > 0;
    const int block_time = grid->n_places > 1 ? 1 : grid->n_slots;
    for (int n = 0; n < grid->n_times; n++) {
        if (config->redraws && n > 0) {
            stbc_channel_redraw(channel);
        }
        int first = 0;
        for (int end = 1; end <= config->n_subchannels; end++) {
            if (end == config->n_subchannels ||
                (moves && config->times[end] != config->times[first])) {
                if (moves) {
                    stbc_channel_seek(channel, config->times[first] + (double)n * block_time);
                }
                take_responses(grid, n, first, end);
                first = end;
            }
        }
    }
}

void stbc_block_channel_send(const stbc_block_channel *grid, int c, int n, const stbc_complex *x,
                             stbc_complex *y)
{
    const stbc_complex *h = stbc_block_channel_at(grid, c, n);
    const int n_rows = grid->n_slots / grid->n_places;
    for (int place = 0; place < grid->n_places; place++) {
        add_small_product(x + place * grid->n_tx, h + place * grid->n_tx * grid->n_rx, n_rows,
                          grid->n_tx, grid->n_rx, y + place * grid->n_rx);
    }
}

void stbc_block_channel_average(const stbc_block_channel *grid, stbc_complex *per_block,
                                stbc_complex *overall)
{
    const int n_pairs = grid->n_tx * grid->n_rx;
    const float per_place = 1.0F / grid->n_places;
    const float per_time = 1.0F / grid->n_times;
    memset(overall, 0, grid->config->n_subchannels * n_pairs * sizeof *overall);
    for (int c = 0; c < grid->config->n_subchannels; c++) {
        for (int n = 0; n < grid->n_times; n++) {
            const stbc_complex *h = stbc_block_channel_at(grid, c, n);
            for (int pair = 0; pair < n_pairs; pair++) {
                stbc_complex sum = 0;
                for (int place = 0; place < grid->n_places; place++) {
                    sum += per_place * h[place * n_pairs + pair];
                }
                *per_block++ = sum;
                overall[c * n_pairs + pair] += per_time * sum;
            }
        }
    }
}
