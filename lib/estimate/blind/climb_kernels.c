/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Eight guesses at a channel, each tried on the same blocks. This is most of a search's work, so
 * Alamouti's code has a form of its own. It needs half the detector's arithmetic, since it forms no
 * residual: the likelihood follows from the combined symbols alone. */
#include "estimate/blind/beam.h"

#include "detect/posterior.h"
#include "estimate/blind/alamouti_steps.h"

/* The odds of so many blocks can be multiplied without overflow. */
enum { BLOCKS_PER_LOGARITHM = 16 };

/* Over blocks. */
typedef struct {
    stbc_vec power;  /* |z|^2 */
    stbc_vec miss;   /* |z - the nearest point|^2 */
    stbc_vec energy; /* E |s|^2 */
    stbc_entropy entropy;
} symbol_sums;

/* The posterior mean of one symbol. */
STBC_INLINE stbc_cvec decide(stbc_link link, stbc_cvec z, stbc_vec precision, symbol_sums *sums)
{
    const stbc_vec estimates[2] = {z.re, z.im};
    const stbc_vec precisions[2] = {precision, precision};
    stbc_soft_part parts[2];
    symbol_posterior(link, estimates, precisions, parts, &sums->entropy);
    for (int i = 0; i < 2; i += stbc_part_step(link)) {
        sums->power += estimates[i] * estimates[i];
        sums->miss += parts[i].miss * parts[i].miss;
        sums->energy += parts[i].mean * parts[i].mean + parts[i].variance;
    }
    return (stbc_cvec){parts[0].mean, parts[1].mean};
}

STBC_INLINE void expect_alamouti(stbc_modulation modulation, int n_rx, const stbc_complex *blocks,
                                 int n_blocks, const stbc_cvec *h, float noise,
                                 stbc_expectation *fit)
{
    const stbc_link link = {NULL, modulation, 2, 2, n_rx, 4, true, false};
    stbc_cvec combiner[2 * STBC_MAX_RX];
    stbc_cvec cross[2 * STBC_MAX_RX];
    const stbc_vec gain = channel_gain(n_rx, h);
    for (int path = 0; path < 2 * n_rx; path++) {
        combiner[path] = cvec_scale(h[path], (float)M_SQRT2 / gain);
        cross[path] = (stbc_cvec){0};
    }
    const stbc_vec precision = gain * (0.5F / noise);
    symbol_sums sums = {0};
    stbc_vec log_odds = {0};
    for (int first = 0; first < n_blocks; first += BLOCKS_PER_LOGARITHM) {
        sums.entropy.odds = vec_splat(1);
        for (int i = first; i < STBC_MIN(first + BLOCKS_PER_LOGARITHM, n_blocks); i++) {
            const stbc_complex *y = blocks + i * 2 * n_rx;
            symbol_pair x = combine_block(n_rx, y, combiner);
            x.u = decide(link, x.u, precision, &sums);
            x.v = decide(link, x.v, precision, &sums);
            correlate_block(n_rx, y, x, cross);
        }
        log_odds += vec_logarithm(sums.entropy.odds);
    }
    fit->likelihood = log_odds + precision * (sums.power - sums.miss);
    fit->miss = sums.miss;
    fit->energy = 0.5F * (stbc_has_levels(link) ? sums.energy : vec_splat(2.0F * n_blocks));
    for (int path = 0; path < 2 * n_rx; path++) {
        fit->gradient[path] = cvec_sub(cvec_scale(cross[path], vec_splat((float)M_SQRT1_2)),
                                       cvec_scale(h[path], fit->energy));
    }
}

/* The usual sizes and modulations are passed as constants, so that loops unroll. */
STBC_INLINE void expect_alamouti_on(int n_rx, stbc_modulation modulation,
                                    const stbc_complex *blocks, int n_blocks, const stbc_cvec *h,
                                    float noise, stbc_expectation *fit)
{
    if (modulation == STBC_QPSK) {
        expect_alamouti(STBC_QPSK, n_rx, blocks, n_blocks, h, noise, fit);
    } else if (modulation == STBC_16QAM) {
        expect_alamouti(STBC_16QAM, n_rx, blocks, n_blocks, h, noise, fit);
    } else if (modulation == STBC_64QAM) {
        expect_alamouti(STBC_64QAM, n_rx, blocks, n_blocks, h, noise, fit);
    } else {
        expect_alamouti(modulation, n_rx, blocks, n_blocks, h, noise, fit);
    }
}

static void expect(const stbc_beam *state, int n_blocks, const stbc_cvec *h, float noise,
                   stbc_expectation *fit)
{
    const stbc_solver *solver = state->solver;
    const stbc_link link = state->link;
    if (state->growth.by_outline) {
        STBC_KERNEL(stbc_expect_outline)(state, h, noise, fit);
    } else if (!link.code->is_alamouti) {
        const stbc_grid grid = {.link = link,
                                .n_lanes = STBC_LANES,
                                .n_groups = 1,
                                .n_rows = n_blocks,
                                .y = solver->repeated};
        const stbc_vec noises = vec_splat(noise);
        solver->detector.expect(&grid, 0, h, &noises, fit, NULL);
    } else if (link.n_rx == 1) {
        expect_alamouti_on(1, link.modulation, solver->blocks, n_blocks, h, noise, fit);
    } else if (link.n_rx == 2) {
        expect_alamouti_on(2, link.modulation, solver->blocks, n_blocks, h, noise, fit);
    } else {
        expect_alamouti(link.modulation, link.n_rx, solver->blocks, n_blocks, h, noise, fit);
    }
}

void STBC_KERNEL(stbc_beam_climb)(const stbc_beam *state, int n_blocks, float noise,
                                  stbc_guesses *guesses)
{
    stbc_expectation fit;
    expect(state, n_blocks, guesses->channel, noise, &fit);
    const float ridge = noise / state->variance;
    const stbc_vec size = 1 / (fit.energy + ridge);
    stbc_vec gain = {0};
    for (int path = 0; path < state->n_paths; path++) {
        const stbc_cvec miss = cvec_sub(guesses->channel[path], guesses->prediction[path]);
        const stbc_cvec pull = cvec_sub(fit.gradient[path], cvec_scale(miss, vec_splat(ridge)));
        guesses->channel[path] = cvec_add(guesses->channel[path], cvec_scale(pull, size));
        gain += size * cvec_power(pull) - ridge * cvec_power(miss);
    }
    guesses->miss = fit.miss;
    guesses->score = fit.likelihood + gain / noise;
    stbc_spend(state->solver->work, stbc_climb_cost(state->link, n_blocks));
}

static void put_weakest_first(stbc_complex *blocks, int n_blocks, int size)
{
    float energies[STBC_SORTED_BLOCKS];
    for (int i = 0; i < n_blocks; i++) {
        energies[i] = -stbc_inner(blocks + i * size, blocks + i * size, size);
    }
    for (int i = 0; i < n_blocks; i++) {
        const int weakest = i + stbc_best_score(energies + i, n_blocks - i);
        energies[weakest] = energies[i];
        for (int k = 0; k < size; k++) {
            const stbc_complex sample = blocks[weakest * size + k];
            blocks[weakest * size + k] = blocks[i * size + k];
            blocks[i * size + k] = sample;
        }
    }
}

void STBC_KERNEL(stbc_beam_load)(stbc_beam *state, bool is_sorted)
{
    const stbc_solver *solver = state->solver;
    const int size = stbc_block_size(state->link);
    state->n_blocks = stbc_subband_gather(&solver->subbands, state->subband, solver->blocks);
    if (is_sorted) {
        put_weakest_first(solver->blocks, STBC_MIN(state->n_blocks, STBC_SORTED_BLOCKS), size);
    }
    for (int i = 0; !state->link.code->is_alamouti && i < state->n_blocks * size; i++) {
        solver->repeated[i] = cvec_splat(solver->blocks[i]);
    }
    stbc_spend(solver->work, state->n_blocks * size);
}
