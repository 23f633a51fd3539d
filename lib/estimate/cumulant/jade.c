/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/cumulant/jade.h"

#include <string.h>

enum { MOST_SWEEPS = 20, SQUARINGS = 10 };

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
    STBC_ALLOC(arena, jade->z, (size_t)stbc_groups(max_blocks) * n);
    STBC_ALLOC(arena, jade->cumulants, n * n * n * n);
}

/* The top eigenvector of a positive semidefinite matrix, which is destroyed, with vector[0] >= 0.
 */
static void top_of_three(double matrix[3][3], double *vector)
{
    int best = 0;
    for (int step = 0; step < SQUARINGS; step++) {
        const double trace = matrix[0][0] + matrix[1][1] + matrix[2][2];
        const double scale = 1 / (trace * trace);
        double squared[3][3];
        for (int i = 0; i < 3; i++) {
            for (int j = 0; j <= i; j++) {
                squared[i][j] = scale * (matrix[i][0] * matrix[j][0] + matrix[i][1] * matrix[j][1] +
                                         matrix[i][2] * matrix[j][2]);
                squared[j][i] = squared[i][j];
            }
        }
        memcpy(matrix, squared, sizeof squared);
        if (squared[0][0] + squared[1][1] + squared[2][2] > 1 - 1e-3) {
            break; /* the other eigenvalues are now below 1e-6 of the top one */
        }
    }
    for (int i = 1; i < 3; i++) {
        best = matrix[i][i] > matrix[best][best] ? i : best;
    }
    const double *row = matrix[best];
    const double norm = sqrt(row[0] * row[0] + row[1] * row[1] + row[2] * row[2]);
    for (int i = 0; i < 3; i++) {
        vector[i] = (row[0] < 0 ? -row[i] : row[i]) / norm;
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
    double products[3][3] = {{0}};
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
    if (!(products[0][0] + products[1][1] + products[2][2] > 1e-20)) {
        return (givens){p, q, 1, 0};
    }
    double axis[3];
    top_of_three(products, axis);
    const double cosine = sqrt(0.5 + 0.5 * axis[0]);
    return (givens){p, q, (float)cosine, CMPLXF(axis[1], -axis[2]) * (float)(0.5 / cosine)};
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

/* The angle of the free phase, from the power of the symbols that removes their modulation. */
static float angle_from_symbols(stbc_jade *jade, const stbc_lanes *lanes,
                                const stbc_complex *channel)
{
    const int n = jade->link.n_parts / 2;
    const int power = jade->link.modulation == STBC_8PSK ? 8 : 4;
    STBC_CALL(stbc_match_symbols, lanes, channel, jade->z);
    stbc_complex sum = 0;
    for (int k = 0; k < n; k++) {
        const stbc_complex part = STBC_CALL(stbc_power_sum, jade->z, n, lanes->n_groups, k, power);
        sum += jade->turn[k] > 0 ? part : conjf(part);
    }
    return cargf(power == 4 ? -sum : sum) / power; /* E[s^4] is negative for QAM */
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
static void make_candidate(stbc_jade *jade, const stbc_lanes *lanes, const stbc_complex *mixing,
                           int k, const stbc_complex *start, stbc_complex *channel)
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
        const stbc_complex phase =
            stbc_phasor(jade->turn[0] ? angle_from_symbols(jade, lanes, channel)
                                      : angle_from_norm(channel, turned, n_paths));
        for (int i = 0; i < n_paths; i++) {
            channel[i] = crealf(phase) * channel[i] + cimagf(phase) * turned[i];
        }
    }
    match_norm(channel, start, n_paths);
}

void stbc_jade_resolve(stbc_jade *jade, const stbc_lanes *lanes, stbc_complex *channel)
{
    const int n = jade->link.n_parts / 2;
    const int n_paths = jade->link.n_tx * jade->link.n_rx;
    stbc_complex mixing[STBC_MAX_SYMBOLS * STBC_MAX_SYMBOLS];
    STBC_CALL(stbc_match_symbols, lanes, channel, jade->z);
    for (int k = 0; k < n; k++) {
        for (int group = 0; jade->senses.symbol[k] < 0 && group < lanes->n_groups; group++) {
            jade->z[(size_t)group * n + k].im *= -1;
        }
    }
    STBC_CALL(stbc_cumulants, jade->z, n, lanes->n_blocks, jade->cumulants);
    diagonalise(jade->cumulants, n, mixing);
    const stbc_complex *best = jade->candidates;
    float most = 0;
    for (int k = 0; k < jade->n_candidates; k++) {
        stbc_complex *candidate = jade->candidates + k * n_paths;
        make_candidate(jade, lanes, mixing, k, channel, candidate);
        const float energy =
            jade->n_candidates > 1 ? STBC_CALL(stbc_match_symbols, lanes, candidate, jade->z) : 0;
        if (energy > most) {
            most = energy;
            best = candidate;
        }
    }
    memcpy(channel, best, sizeof *channel * n_paths);
}
