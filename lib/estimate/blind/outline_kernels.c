/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Fits eight guesses at a channel to the outline of a square constellation.
 *
 * With the true channel, the real parts u of the combined symbols are independent. Any other turn
 * of it mixes them, which raises the mean of u^4. Newton's step towards the least mean is a
 * least-squares fit to the made-up symbols (3u - u^3) / k, for u of unit variance and
 * k = 3 - E u^4 (Hyvarinen, "Fast and robust fixed-point algorithms for independent component
 * analysis", 1999). The channel's size comes from the received power instead. */
#include "estimate/blind/alamouti_steps.h"
#include "estimate/blind/beam.h"

#include "math/vec_functions.h"

/* k, which is 2 for QPSK and falls to 1.2 for dense QAM. Noise lowers it too, but longer steps than
 * these would scatter more. */
static const float FLATNESS = 1.4F;

typedef struct {
    stbc_vec squares;
    stbc_vec fourths;
} part_sums;

STBC_INLINE stbc_vec bend_part(stbc_vec u, part_sums *sums)
{
    const stbc_vec square = u * u;
    sums->squares += square;
    sums->fourths += square * square;
    return u * (3 - square);
}

STBC_INLINE stbc_cvec bend(stbc_cvec symbol, part_sums *sums)
{
    symbol.re = bend_part(symbol.re, sums);
    symbol.im = bend_part(symbol.im, sums);
    return symbol;
}

/* cross [2, n_rx] = X^H Y over the blocks, for the made-up X. It is about n_blocks times H. */
STBC_INLINE part_sums correlate_bent(const stbc_beam *state, int n_rx, const stbc_cvec *h,
                                     stbc_vec scale, stbc_cvec *cross)
{
    stbc_cvec combiner[2 * STBC_MAX_RX];
    part_sums sums = {0};
    for (int path = 0; path < 2 * n_rx; path++) {
        combiner[path] = cvec_scale(h[path], scale);
        cross[path] = (stbc_cvec){0};
    }
    for (int i = 0; i < state->n_blocks; i++) {
        const stbc_complex *y = state->solver->blocks + i * 2 * n_rx;
        symbol_pair x = combine_block(n_rx, y, combiner);
        x.u = bend(x.u, &sums);
        x.v = bend(x.v, &sums);
        correlate_block(n_rx, y, x, cross);
    }
    for (int path = 0; path < 2 * n_rx; path++) {
        cross[path] = cvec_scale(cross[path], vec_splat(0.5F / FLATNESS));
    }
    return sums;
}

/* The likelihood has three terms: the energy that the guess gathers, the error in its size, and the
 * fourth powers. */
STBC_INLINE void expect_outline(const stbc_beam *state, int n_rx, const stbc_cvec *h, float noise,
                                stbc_expectation *fit)
{
    const float n_blocks = (float)state->n_blocks;
    const float signal = n_rx * state->power; /* of a symbol, combined with a channel of size 1 */
    const float total =
        signal + state->common_noise + state->solver->subbands.extra_noise[state->subband];
    const stbc_vec gain = channel_gain(n_rx, h);
    const stbc_vec size = vec_square_root(gain);
    stbc_cvec cross[2 * STBC_MAX_RX];
    const part_sums sums = correlate_bent(state, n_rx, h, sqrtf(2 / total) / size, cross);

    stbc_vec along = {0};
    for (int path = 0; path < 2 * n_rx; path++) {
        along += cvec_dot(cross[path], h[path]);
    }
    const stbc_vec shortfall = sqrtf(2 * signal) - size;
    const stbc_vec stretch = n_blocks * shortfall / size - along / gain;
    for (int path = 0; path < 2 * n_rx; path++) {
        fit->gradient[path] = cvec_add(cross[path], cvec_scale(h[path], stretch));
    }
    const stbc_vec variance = sums.squares / (4 * n_blocks);
    const stbc_vec mixing = signal / (4 * FLATNESS) * sums.fourths / (variance * variance);
    fit->likelihood =
        (0.5F * total * sums.squares - n_blocks * shortfall * shortfall - mixing) / noise;
    fit->energy = vec_splat(n_blocks);
    fit->miss = vec_splat(INFINITY); /* no point has been decided on */
}

/* The usual sizes are passed as constants, so that loops unroll. */
void STBC_KERNEL(stbc_expect_outline)(const stbc_beam *state, const stbc_cvec *h, float noise,
                                      stbc_expectation *fit)
{
    if (state->link.n_rx == 1) {
        expect_outline(state, 1, h, noise, fit);
    } else if (state->link.n_rx == 2) {
        expect_outline(state, 2, h, noise, fit);
    } else {
        expect_outline(state, state->link.n_rx, h, noise, fit);
    }
}
