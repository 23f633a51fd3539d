/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/cumulant/jade.h"

#include "code/matrix.h"
#include "math/linalg.h"
#include "math/top_eigenvector.h"

#include <float.h>
#include <string.h>
#include <volk/volk.h>

enum { MOST_SWEEPS = 20 };

static const float TOLERANCE = 1e-4F;
static const float LEAST_SINE = 1e-3F; /* a sweep with no larger rotation is the last */

/* shares [n_parts]: C_p U in terms of the code's own matrices, where U = C_0^H C_other / gain. */
static void expand_product(stbc_link link, int p, int other, float *shares)
{
    const float *gain = link.code->part_gain;
    stbc_complex u[STBC_MAX_TX * STBC_MAX_TX];
    stbc_complex product[STBC_MAX_ENTRIES];
    stbc_apply_part_adjoint(link, 0, stbc_code_matrix(link.code, other), link.n_tx, u);
    stbc_apply_part(link, p, u, link.n_tx, product);
    for (int q = 0; q < link.n_parts; q += stbc_part_step(link)) {
        const float overlap =
            stbc_inner(product, stbc_code_matrix(link.code, q), link.n_slots * link.n_tx);
        shares[q] = overlap / (gain[0] * gain[q] * link.n_tx);
    }
}

/* Whether, for each symbol, some change of channel makes it the first. */
static bool symbols_are_alike(stbc_link link)
{
    const int step = stbc_part_step(link);
    for (int other = 2; other < link.n_parts; other += 2) {
        for (int p = 0; p < link.n_parts; p += step) {
            float shares[STBC_MAX_PARTS];
            expand_product(link, p, other, shares);
            float kept = 0;
            for (int q = 0; q < link.n_parts; q += step) {
                kept += shares[q] * shares[q];
            }
            if (fabsf(kept - 1) > TOLERANCE) {
                return false;
            }
        }
    }
    return true;
}

static void find_turns(stbc_jade *jade)
{
    for (int p = 0; jade->link.modulation != STBC_BPSK && p < jade->link.n_parts; p += 2) {
        float shares[STBC_MAX_PARTS] = {0};
        expand_product(jade->link, p, 1, shares);
        if (fabsf(fabsf(shares[p + 1]) - 1) > TOLERANCE) {
            memset(jade->turn, 0, sizeof jade->turn);
            return;
        }
        jade->turn[p / 2] = shares[p + 1] > 0 ? 1 : -1;
    }
}

bool stbc_jade_finds_phase(stbc_link link)
{
    stbc_jade jade = {.link = link};
    stbc_complex overlap[STBC_MAX_TX * STBC_MAX_TX];
    find_turns(&jade);
    stbc_apply_part_adjoint(link, 0, stbc_code_matrix(link.code, 1), link.n_tx, overlap);
    return link.modulation == STBC_BPSK || jade.turn[0] != 0 ||
           stbc_inner(overlap, overlap, link.n_tx * link.n_tx) < TOLERANCE;
}

void stbc_jade_init(stbc_jade *jade, stbc_link link, int max_blocks, stbc_arena *arena)
{
    const int n = link.n_parts / 2;
    *jade = (stbc_jade){.link = link, .n_candidates = symbols_are_alike(link) ? 1 : n};
    find_turns(jade);
    stbc_find_senses(link.code, &jade->senses);
    STBC_ALLOC(arena, jade->candidates, jade->n_candidates * link.n_tx * link.n_rx);
    STBC_ALLOC(arena, jade->filter, link.n_parts * stbc_block_size(link));
    STBC_ALLOC(arena, jade->symbols, (size_t)max_blocks * n);
    STBC_ALLOC(arena, jade->slices, n * n * n * n);
    stbc_cumulants_init(&jade->cumulants, n, arena);
}

/* Sets jade->symbols to what the channel's matched filter makes of the blocks. */
static void match_symbols(stbc_jade *jade, const stbc_complex *blocks, int n_blocks,
                          const stbc_complex *channel)
{
    const stbc_link link = jade->link;
    const int size = stbc_block_size(link);
    const float power = stbc_inner(channel, channel, stbc_count_paths(link));
    for (int p = 0; p < link.n_parts; p += stbc_part_step(link)) {
        stbc_apply_part(link, p, channel, link.n_rx, jade->filter + p * size);
    }
    const float scale = power > FLT_MIN ? 1 / (power * link.code->part_gain[0]) : 0;
    cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasTrans, n_blocks, link.n_parts, 2 * size, scale,
                (const float *)blocks, 2 * size, (const float *)jade->filter, 2 * size, 0,
                (float *)jade->symbols, link.n_parts);
}

/* Entry (k, l, i, j) of the slices is cum(z_i, z_j*, z_k, z_l*) of the matched symbols z. */
static void fill_slices(stbc_jade *jade, int n_blocks)
{
    const int n = jade->cumulants.n;
    stbc_complex *entry = jade->slices;
    stbc_cumulants_measure(&jade->cumulants, (stbc_vector_series){jade->symbols, n_blocks, n, 1, 1,
                                                                  jade->senses.symbol});
    for (int slice = 0; slice < n * n; slice++) {
        for (int i = 0; i < n; i++) {
            for (int j = 0; j < n; j++) {
                *entry++ = stbc_cumulant(&jade->cumulants, i, j, slice / n, slice % n);
            }
        }
    }
}

/* The matrix [[cosine, -conj(sine)], [sine, cosine]], acting on entries p and q. */
typedef struct {
    int p;
    int q;
    float cosine;
    stbc_complex sine;
} givens;

/* The rotation that best diagonalises all the slices [n^2, n, n] at once. The three sums are the
 * slices' coordinates along the Pauli matrices. */
static givens best_rotation(const stbc_complex *slices, int n, int p, int q)
{
    float products[3][3] = {{0}};
    for (const stbc_complex *m = slices; m < slices + n * n * n * n; m += n * n) {
        const stbc_complex skew = m[q * n + p] - m[p * n + q];
        const stbc_complex pauli[3] = {m[p * n + p] - m[q * n + q], m[p * n + q] + m[q * n + p],
                                       CMPLXF(-cimagf(skew), crealf(skew))};
        for (int i = 0; i < 3; i++) {
            for (int j = 0; j < 3; j++) {
                products[i][j] += stbc_inner(&pauli[i], &pauli[j], 1);
            }
        }
    }
    float work[2 * 3 * 3];
    float axis[3];
    stbc_top_eigenvector(products[0], 3, 1, work, axis);
    if (axis[0] == 0 && axis[1] == 0 && axis[2] == 0) {
        return (givens){p, q, 1, 0};
    }
    const float cosine = sqrtf(0.5F + 0.5F * fabsf(axis[0]));
    return (givens){p, q, cosine, CMPLXF(axis[1], -axis[2]) * copysignf(0.5F / cosine, axis[0])};
}

/* matrix [n_rows, n] = matrix G */
static void rotate_columns(givens g, stbc_complex *matrix, int n_rows, int n)
{
    for (stbc_complex *row = matrix; row < matrix + n_rows * n; row += n) {
        const stbc_complex a = row[g.p];
        const stbc_complex b = row[g.q];
        row[g.p] = g.cosine * a + g.sine * b;
        row[g.q] = g.cosine * b - conjf(g.sine) * a;
    }
}

/* Each slice M becomes G^H M G. */
static void rotate_slices(givens g, stbc_complex *slices, int n)
{
    rotate_columns(g, slices, n * n * n, n);
    for (stbc_complex *m = slices; m < slices + n * n * n * n; m += n * n) {
        for (int j = 0; j < n; j++) {
            const stbc_complex a = m[g.p * n + j];
            const stbc_complex b = m[g.q * n + j];
            m[g.p * n + j] = g.cosine * a + conjf(g.sine) * b;
            m[g.q * n + j] = g.cosine * b - g.sine * a;
        }
    }
}

/* Jacobi sweeps -> mixing [n, n], whose columns are what each symbol gives at the combiner. */
static void diagonalise(stbc_complex *slices, int n, stbc_complex *mixing)
{
    for (int i = 0; i < n * n; i++) {
        mixing[i] = i % (n + 1) == 0;
    }
    if (n == 2) { /* one rotation is the whole answer */
        rotate_columns(best_rotation(slices, n, 0, 1), mixing, n, n);
        return;
    }
    bool moved = true;
    for (int sweep = 0; moved && sweep < MOST_SWEEPS; sweep++) {
        moved = false;
        for (int p = 0; p < n; p++) {
            for (int q = p + 1; q < n; q++) {
                const givens g = best_rotation(slices, n, p, q);
                rotate_slices(g, slices, n);
                rotate_columns(g, mixing, n, n);
                moved = moved || stbc_power(g.sine) > LEAST_SINE * LEAST_SINE;
            }
        }
    }
}

/* The channel on which a first symbol of 1 gives the block X(symbols) start, up to its scale. */
static void channel_of_symbols(stbc_link link, const stbc_complex *symbols,
                               const stbc_complex *start, stbc_complex *channel)
{
    stbc_complex x[STBC_MAX_ENTRIES];
    stbc_complex u[STBC_MAX_TX * STBC_MAX_TX];
    stbc_code_encode(link.code, symbols, 1, x);
    stbc_apply_part_adjoint(link, 0, x, link.n_tx, u);
    stbc_multiply(u, false, start, link.n_tx, link.n_rx, channel);
}

/* The angle of the free phase, from the power of the matched symbols that removes their modulation.
 */
static float angle_from_symbols(stbc_jade *jade, int n_blocks)
{
    const size_t n = jade->cumulants.n;
    const int power = jade->link.modulation == STBC_8PSK ? 8 : 4;
    stbc_complex *z = jade->symbols;
    for (int reached = 1; reached < power; reached *= 2) {
        volk_32fc_x2_multiply_32fc(z, z, z, n_blocks * n);
    }
    stbc_complex total = 0;
    for (size_t k = 0; k < n; k++) {
        stbc_complex sum = 0;
        for (size_t block = 0; block < (size_t)n_blocks; block++) {
            sum += z[block * n + k];
        }
        total += jade->turn[k] > 0 ? sum : conjf(sum);
    }
    return cargf(power == 4 ? -total : total) / power; /* E[s^4] is negative for QAM */
}

/* The angle at which cos a + sin b is largest: at any other, the block is not one of the code's. */
static float angle_from_norm(const stbc_complex *a, const stbc_complex *b, int n)
{
    return 0.5F * atan2f(2 * stbc_inner(a, b, n), stbc_inner(a, a, n) - stbc_inner(b, b, n));
}

static void match_norm(stbc_complex *channel, const stbc_complex *model, int n)
{
    const float power = stbc_inner(channel, channel, n);
    stbc_scale(channel, n, power > 0 ? sqrtf(stbc_inner(model, model, n) / power) : 0);
}

/* The channel if the first symbol is the one in column k of mixing, whose phase is arbitrary. */
static void make_candidate(stbc_jade *jade, const stbc_complex *blocks, int n_blocks,
                           const stbc_complex *mixing, int k, const stbc_complex *start,
                           stbc_complex *channel)
{
    const stbc_link link = jade->link;
    const int n = link.n_parts / 2;
    const int n_paths = link.n_tx * link.n_rx;
    stbc_complex column[STBC_MAX_SYMBOLS];
    stbc_complex turned_column[STBC_MAX_SYMBOLS];
    for (int i = 0; i < n; i++) {
        const float sense = (float)jade->senses.symbol[i];
        const stbc_complex value = mixing[i * n + k];
        column[i] = CMPLXF(crealf(value), sense * cimagf(value));
        turned_column[i] = CMPLXF(-cimagf(value), sense * crealf(value));
    }
    channel_of_symbols(link, column, start, channel);
    if (link.modulation != STBC_BPSK) {
        stbc_complex turned[STBC_MAX_PAIRS];
        channel_of_symbols(link, turned_column, start, turned);
        if (jade->turn[0]) {
            match_symbols(jade, blocks, n_blocks, channel);
        }
        const stbc_complex phase =
            stbc_phasor(jade->turn[0] ? angle_from_symbols(jade, n_blocks)
                                      : angle_from_norm(channel, turned, n_paths));
        for (int i = 0; i < n_paths; i++) {
            channel[i] = crealf(phase) * channel[i] + cimagf(phase) * turned[i];
        }
    }
    match_norm(channel, start, n_paths);
}

/* The candidate whose matched filter passes the most energy. They all have the same norm. */
static const stbc_complex *strongest_candidate(stbc_jade *jade, const stbc_complex *blocks,
                                               int n_blocks)
{
    const stbc_complex *best = jade->candidates;
    double most = 0;
    for (int k = 0; jade->n_candidates > 1 && k < jade->n_candidates; k++) {
        const stbc_complex *candidate = jade->candidates + k * stbc_count_paths(jade->link);
        match_symbols(jade, blocks, n_blocks, candidate);
        const double energy = stbc_energy(jade->symbols, (size_t)n_blocks * jade->cumulants.n);
        if (energy > most) {
            most = energy;
            best = candidate;
        }
    }
    return best;
}

void stbc_jade_resolve(stbc_jade *jade, const stbc_complex *blocks, int n_blocks,
                       stbc_complex *channel)
{
    const int n_paths = stbc_count_paths(jade->link);
    stbc_complex mixing[STBC_MAX_SYMBOLS * STBC_MAX_SYMBOLS];
    match_symbols(jade, blocks, n_blocks, channel);
    fill_slices(jade, n_blocks);
    diagonalise(jade->slices, jade->cumulants.n, mixing);
    for (int k = 0; k < jade->n_candidates; k++) {
        make_candidate(jade, blocks, n_blocks, mixing, k, channel, jade->candidates + k * n_paths);
    }
    memcpy(channel, strongest_candidate(jade, blocks, n_blocks), sizeof *channel * n_paths);
}
