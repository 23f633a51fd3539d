/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/blind/flatten.h"

#include "detect/linear_steps.h"
#include "estimate/settle.h"

#include <float.h>
#include <string.h>

enum { N_TERMS = 3 };

/* Each about halves what is left to find. */
enum { N_PASSES = 10 };

/* A fit is used if it leaves less than this share of a flat channel's misfit. More would subtract
 * terms that are mostly noise. */
static const float WORTHWHILE = 0.6F;

/* A fit needs this many equations for each unknown, or it would pass that test on noise alone. */
enum { LEAST_EQUATIONS = 2 };

/* One group's blocks in a run of rows. */
typedef struct {
    const stbc_grid *grid;
    int group;
    int first_row;
    int end_row;
    float shapes[STBC_MAX_SLOTS][N_TERMS]; /* b_k: orthogonal, with a mean square of 1 or 0 */
    stbc_cvec terms[N_TERMS][STBC_MAX_PAIRS];
    stbc_vec parts[2 * STBC_FLATTENED_ROWS][STBC_MAX_PARTS];
} stretch;

/* shapes [N_TERMS], at this many carriers from a block's middle. */
static void find_shapes(int n_slots, float offset, float *shapes)
{
    const float spread = (n_slots * n_slots - 1) / 12.0F;
    const float bend = spread * (n_slots * n_slots - 4) / 15;
    shapes[0] = 1;
    shapes[1] = spread > 0 ? offset / sqrtf(spread) : 0;
    shapes[2] = bend > 0 ? (offset * offset - spread) / sqrtf(bend) : 0;
}

static int count_stretches(const stbc_grid *grid)
{
    return STBC_MAX(grid->n_rows / STBC_FLATTENED_ROWS, 1);
}

/* Starts with all terms and parts at zero. */
static void begin_fit(stretch *fit, const stbc_grid *grid, int index, int group)
{
    const int n_slots = grid->link.n_slots;
    memset(fit, 0, sizeof *fit);
    fit->grid = grid;
    fit->group = group;
    fit->first_row = index * grid->n_rows / count_stretches(grid);
    fit->end_row = (index + 1) * grid->n_rows / count_stretches(grid);
    for (int slot = 0; slot < n_slots; slot++) {
        find_shapes(n_slots, slot - 0.5F * (n_slots - 1), fit->shapes[slot]);
    }
}

/* channels [n_slots, STBC_MAX_PAIRS], from this term on. */
static void sum_terms(const stretch *fit, int first_term, stbc_cvec *channels)
{
    const stbc_link link = fit->grid->link;
    for (int slot = 0; slot < link.n_slots; slot++) {
        for (int path = 0; path < stbc_count_paths(link); path++) {
            stbc_cvec sum = {0};
            for (int k = first_term; k < N_TERMS; k++) {
                sum =
                    cvec_add(sum, cvec_scale(fit->terms[k][path], vec_splat(fit->shapes[slot][k])));
            }
            channels[slot * STBC_MAX_PAIRS + path] = sum;
        }
    }
}

static stbc_link one_slot(stbc_link link)
{
    link.n_slots = 1;
    return link;
}

/* x [n_slots, n_tx] is a row's block as it stands, and errors [n_slots, n_rx] = Y - X channels. */
static void find_errors(const stretch *fit, int row, const stbc_cvec *channels, stbc_cvec *x,
                        stbc_cvec *errors)
{
    const stbc_link link = fit->grid->link;
    const stbc_cvec *y = stbc_grid_at(fit->grid, row, fit->group);
    link_encode(link, fit->parts[row - fit->first_row], x);
    for (int slot = 0; slot < link.n_slots; slot++) {
        link_propagate(one_slot(link), x + slot * link.n_tx, channels + slot * STBC_MAX_PAIRS,
                       errors + slot * link.n_rx);
    }
    for (int i = 0; i < stbc_block_size(link); i++) {
        errors[i] = cvec_sub(y[i], errors[i]);
    }
}

static void improve_parts(stretch *fit, const stbc_cvec *channels)
{
    const stbc_link link = fit->grid->link;
    const stbc_vec noise = vec_splat(1);
    stbc_vec filter[STBC_MAX_FILTER];
    STBC_KERNEL(stbc_filter_design)(link, fit->terms[0], &noise, 1, filter);
    for (int row = fit->first_row; row < fit->end_row; row++) {
        stbc_cvec x[STBC_MAX_ENTRIES];
        stbc_cvec errors[STBC_MAX_BLOCK];
        stbc_cvec correlation[STBC_MAX_ENTRIES];
        stbc_vec changes[STBC_MAX_PARTS];
        find_errors(fit, row, channels, x, errors);
        for (int slot = 0; slot < link.n_slots; slot++) {
            link_correlate(one_slot(link), errors + slot * link.n_rx,
                           channels + slot * STBC_MAX_PAIRS, correlation + slot * link.n_tx);
        }
        link_estimate(link, correlation, filter, changes);
        for (int p = 0; p < link.n_parts; p += stbc_part_step(link)) {
            fit->parts[row - fit->first_row][p] += changes[p];
        }
    }
}

/* A step of gradient descent. Returns the misfit before it. */
static stbc_vec improve_terms(stretch *fit, const stbc_cvec *channels)
{
    const stbc_link link = fit->grid->link;
    stbc_cvec gradients[N_TERMS][STBC_MAX_PAIRS];
    stbc_vec energy = vec_splat(FLT_MIN);
    stbc_vec misfit = {0};
    memset(gradients, 0, sizeof gradients);
    for (int row = fit->first_row; row < fit->end_row; row++) {
        stbc_cvec x[STBC_MAX_ENTRIES];
        stbc_cvec errors[STBC_MAX_BLOCK];
        find_errors(fit, row, channels, x, errors);
        for (int i = 0; i < stbc_block_size(link); i++) {
            const int slot = i / link.n_rx;
            misfit += cvec_power(errors[i]);
            for (int k = 0; k < N_TERMS; k++) {
                const stbc_cvec shaped = cvec_scale(errors[i], vec_splat(fit->shapes[slot][k]));
                for (int tx = 0; tx < link.n_tx; tx++) {
                    stbc_cvec *sum = &gradients[k][tx * link.n_rx + i % link.n_rx];
                    *sum = cvec_mac_conj(*sum, shaped, x[slot * link.n_tx + tx]);
                }
            }
        }
        for (int entry = 0; entry < link.n_slots * link.n_tx; entry++) {
            energy += cvec_power(x[entry]);
        }
    }
    for (int k = 0; k < N_TERMS; k++) {
        for (int path = 0; path < stbc_count_paths(link); path++) {
            fit->terms[k][path] = cvec_add(
                fit->terms[k][path], cvec_scale(gradients[k][path], (float)link.n_tx / energy));
        }
    }
    return misfit;
}

static void start_flat(stretch *fit, stbc_closed_form *form, stbc_complex *blocks)
{
    const stbc_grid *grid = fit->grid;
    const int n_rows = fit->end_row - fit->first_row;
    const int first_lane = fit->group * STBC_LANES;
    const int n_lanes = STBC_MIN(STBC_LANES, grid->n_lanes - first_lane);
    const int n_paths = stbc_count_paths(grid->link);
    stbc_complex channels[STBC_LANES * STBC_MAX_PAIRS];
    for (int lane = 0; lane < n_lanes; lane++) {
        for (int row = 0; row < n_rows; row++) {
            stbc_grid_read(grid, fit->first_row + row, first_lane + lane,
                           blocks + row * stbc_block_size(grid->link));
        }
        stbc_closed_form_estimate(form, blocks, n_rows, channels + lane * n_paths);
    }
    stbc_lanes_pack(channels, n_lanes, n_paths, fit->terms[0]);
}

/* Returns the share of the first misfit, that of H_0 alone, that is left. */
static stbc_vec alternate(stretch *fit)
{
    stbc_cvec channels[STBC_MAX_SLOTS * STBC_MAX_PAIRS];
    stbc_vec misfits[N_PASSES];
    for (int pass = 0; pass < N_PASSES; pass++) {
        sum_terms(fit, 0, channels);
        improve_parts(fit, channels);
        misfits[pass] = improve_terms(fit, channels);
    }
    return misfits[N_PASSES - 1] / misfits[0];
}

static void flatten_stretch(stretch *fit, const stbc_grid *flat)
{
    const stbc_link link = fit->grid->link;
    const stbc_ivec is_worthwhile = alternate(fit) < WORTHWHILE;
    stbc_cvec changes[STBC_MAX_SLOTS * STBC_MAX_PAIRS];
    sum_terms(fit, 1, changes);
    for (int row = fit->first_row; row < fit->end_row; row++) {
        const stbc_cvec *y = stbc_grid_at(fit->grid, row, fit->group);
        stbc_cvec *target = stbc_grid_at(flat, row, fit->group);
        stbc_cvec x[STBC_MAX_ENTRIES];
        find_errors(fit, row, changes, x, target);
        for (int i = 0; i < stbc_block_size(link); i++) {
            target[i] = (stbc_cvec){vec_select(is_worthwhile, target[i].re, y[i].re),
                                    vec_select(is_worthwhile, target[i].im, y[i].im)};
        }
    }
}

bool STBC_KERNEL(stbc_flatten_blocks)(const stbc_grid *grid, stbc_closed_form *form,
                                      stbc_complex *blocks, const stbc_grid *flat)
{
    const stbc_link link = grid->link;
    const int n_equations = grid->n_rows * (2 * stbc_block_size(link) - stbc_sent_parts(link));
    if (n_equations < LEAST_EQUATIONS * N_TERMS * 2 * stbc_count_paths(link)) {
        return false;
    }
    stretch fit;
    for (int i = 0; i < count_stretches(grid) * grid->n_groups; i++) {
        begin_fit(&fit, grid, i / grid->n_groups, i % grid->n_groups);
        start_flat(&fit, form, blocks);
        flatten_stretch(&fit, flat);
    }
    return true;
}

/* channel [n_tx, n_rx], halfway from a lane's position to that of its neighbour. */
static void extend_towards(const stretch *fit, int lane, int neighbour, stbc_complex *channel)
{
    const stbc_grid *grid = fit->grid;
    float shapes[N_TERMS];
    find_shapes(grid->link.n_slots, 0.5F * (grid->positions[neighbour] - grid->positions[lane]),
                shapes);
    for (int path = 0; path < stbc_count_paths(grid->link); path++) {
        channel[path] = 0;
        for (int k = 0; k < N_TERMS; k++) {
            channel[path] += shapes[k] * cvec_get(&fit->terms[k][path], lane % STBC_LANES);
        }
    }
}

void STBC_KERNEL(stbc_join_positions)(const stbc_grid *grid, const stbc_symmetries *symmetries,
                                      stbc_cvec *channel)
{
    const int n_paths = stbc_count_paths(grid->link);
    stretch fit;
    stbc_complex from_below[STBC_MAX_PAIRS];
    for (int lane = 0; lane < grid->n_lanes; lane++) {
        stbc_cvec *own = channel + lane / STBC_LANES * n_paths;
        if (lane % STBC_LANES == 0) {
            begin_fit(&fit, grid, 0, lane / STBC_LANES);
            memcpy(fit.terms[0], own, sizeof *own * n_paths);
            alternate(&fit);
        }
        int symmetry = 0;
        if (lane > 0) {
            stbc_complex from_above[STBC_MAX_PAIRS];
            extend_towards(&fit, lane, lane - 1, from_above);
            symmetry = stbc_symmetry_nearest(symmetries, from_above, from_below, 1);
        }
        extend_towards(&fit, lane, STBC_MIN(lane + 1, grid->n_lanes - 1), from_below);
        stbc_symmetry_map_channels(symmetries, symmetry, from_below, 1);

        stbc_cvec mapped[STBC_MAX_PAIRS];
        stbc_symmetry_map_lanes(symmetries, symmetry, own, mapped);
        for (int path = 0; path < n_paths; path++) {
            cvec_set(own + path, lane % STBC_LANES, cvec_get(mapped + path, lane % STBC_LANES));
        }
    }
}
