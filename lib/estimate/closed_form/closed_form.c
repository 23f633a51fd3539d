/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/closed_form/closed_form.h"

#include "code/identify.h"
#include "math/linalg.h"

#include <string.h>

/* The signal is taken to be at least this share of its subspace's power. */
static const float LEAST_SIGNAL = 1e-2F;

/* Dividing by each part's gain makes the criterion a projection, whatever the gains. */
static bool fill_pair(stbc_link link, int first, int second, stbc_cell_pair *pair)
{
    *pair = (stbc_cell_pair){.slot = {first / link.n_tx, second / link.n_tx},
                             .tx = {first % link.n_tx, second % link.n_tx}};
    bool is_used = false;
    for (int p = 0; p < link.n_parts; p += stbc_part_step(link)) {
        const stbc_complex *matrix = stbc_code_matrix(link.code, p);
        if (matrix[first] != 0 && matrix[second] != 0) {
            const stbc_complex a = matrix[first] / link.code->part_gain[p];
            const stbc_complex b = matrix[second];
            pair->weight[0] += crealf(a) * crealf(b);
            pair->weight[1] += crealf(a) * cimagf(b);
            pair->weight[2] += cimagf(a) * crealf(b);
            pair->weight[3] += cimagf(a) * cimagf(b);
            is_used = true;
        }
    }
    return is_used;
}

/* The pairs for the matrix's upper blocks -> their number. pairs may be NULL. */
static int list_pairs(stbc_link link, stbc_cell_pair *pairs)
{
    const int n_cells = link.n_slots * link.n_tx;
    int count = 0;
    for (int first = 0; first < n_cells; first++) {
        for (int second = 0; second < n_cells; second++) {
            stbc_cell_pair pair;
            if (first % link.n_tx <= second % link.n_tx && fill_pair(link, first, second, &pair)) {
                if (pairs) {
                    pairs[count] = pair;
                }
                count++;
            }
        }
    }
    return count;
}

void stbc_closed_form_init(stbc_closed_form *form, stbc_link link, stbc_arena *arena)
{
    *form = (stbc_closed_form){.link = link, .ambiguity = stbc_ambiguity_dimension(link)};
    arena->failed = arena->failed || form->ambiguity == 0;
    form->y_size = 2 * link.n_slots * link.n_rx;
    form->h_size = 2 * link.n_tx * link.n_rx;
    form->stride = STBC_LANES * stbc_groups(form->h_size);
    STBC_ALLOC(arena, form->pairs, list_pairs(link, NULL));
    form->n_pairs = list_pairs(link, form->pairs);
    STBC_ALLOC(arena, form->covariance, form->y_size * form->y_size);
    STBC_ALLOC(arena, form->matrix, form->stride * form->stride);
    STBC_ALLOC(arena, form->powers[0], form->stride * form->stride);
    STBC_ALLOC(arena, form->powers[1], form->stride * form->stride);
    STBC_ALLOC(arena, form->vector, form->stride);
}

/* The mean energy of a block, on a channel of unit norm. */
static float sent_energy(stbc_link link)
{
    float sent = 0;
    for (int p = 0; p < link.n_parts; p += stbc_part_step(link)) {
        sent += link.code->part_gain[p] * 0.5F * stbc_part_step(link);
    }
    return sent;
}

float stbc_closed_form_scale(const stbc_closed_form *form, float n_blocks, stbc_complex *channel)
{
    const stbc_link link = form->link;
    const int step = stbc_part_step(link);
    float product[2 * STBC_MAX_PAIRS];
    STBC_CALL(stbc_closed_form_apply, form, product);
    double inside = 0; /* the energy in the signal's subspace */
    double total = 0;
    for (int i = 0; i < form->h_size; i++) {
        inside += product[i] * form->vector[i];
    }
    for (int i = 0; i < form->y_size; i++) {
        total += form->covariance[i * form->y_size + i];
    }
    const int n_parts = link.n_parts / step;
    const double freedom = n_blocks * (form->y_size - n_parts) - (form->h_size - form->ambiguity);
    const double noise = freedom > 0.5 && total > inside ? 2 * (total - inside) / freedom : 0;
    const double sent = sent_energy(link);
    const double signal = inside / n_blocks - 0.5 * n_parts * noise;
    const float norm = (float)sqrt(fmax(fmax(signal, LEAST_SIGNAL * inside / n_blocks), 0) / sent);
    for (int i = 0; i < form->h_size / 2; i++) {
        channel[i] = CMPLXF(form->vector[2 * i], form->vector[2 * i + 1]) * norm;
    }
    return (float)noise;
}

/* Where every channel's blocks fill the whole space, as with Alamouti and one antenna. */
static void take_any_channel(stbc_closed_form *form, const stbc_lanes *lanes, stbc_complex *channel)
{
    const stbc_link link = form->link;
    const float *y = (const float *)lanes->y;
    const float energy = cblas_sdot(lanes->n_groups * STBC_LANES * form->y_size, y, 1, y, 1);
    memset(channel, 0, sizeof *channel * link.n_tx * link.n_rx);
    channel[0] = sqrtf(energy / (lanes->n_blocks * sent_energy(link)));
    form->gap = 1;
}

float stbc_closed_form_estimate(stbc_closed_form *form, const stbc_lanes *lanes,
                                stbc_complex *channel)
{
    if (form->ambiguity == form->h_size &&
        form->y_size * stbc_part_step(form->link) == form->link.n_parts) {
        take_any_channel(form, lanes, channel);
        return 0;
    }
    STBC_CALL(stbc_covariance, lanes, form->covariance);
    STBC_CALL(stbc_closed_form_matrix, form);
    STBC_CALL(stbc_closed_form_eigenvector, form);
    return stbc_closed_form_scale(form, (float)lanes->n_blocks, channel);
}
