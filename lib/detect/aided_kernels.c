/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "detect/aided.h"

#include "detect/posterior.h"
#include "detect/row_steps.h"

STBC_INLINE stbc_vec chance_of_zero(stbc_vec llr)
{
    const stbc_vec odds = vec_decay(vec_min(vec_abs(llr), vec_splat(STBC_IMPOSSIBLE)));
    return 0.5F + vec_flip(1 / (1 + odds) - 0.5F, llr);
}

/* Of the points [2^n_bits], stride apart, whose labels' bits have these LLRs. */
STBC_INLINE void average_points(const stbc_complex *points, int stride, int n_bits,
                                const stbc_vec *llrs, stbc_cvec *mean, stbc_vec *power)
{
    stbc_vec zeros[STBC_MAX_BITS];
    for (int bit = 0; bit < n_bits; bit++) {
        zeros[bit] = chance_of_zero(llrs[bit]);
    }
    *mean = (stbc_cvec){0};
    *power = vec_splat(0);
    for (int label = 0; label < 1 << n_bits; label++) {
        stbc_vec chance = vec_splat(1);
        for (int bit = 0; bit < n_bits; bit++) {
            const float is_one = (float)(label >> (n_bits - 1 - bit) & 1);
            chance *= is_one + (1 - 2 * is_one) * zeros[bit];
        }
        *mean = cvec_add(*mean, cvec_scale(cvec_splat(points[label * stride]), chance));
        *power += chance * stbc_power(points[label * stride]);
    }
}

/* Returns the symbol's variance. With an even number of bits each axis has half of them, and is
 * averaged along the constellation's diagonal. */
STBC_INLINE stbc_vec believed_symbol(stbc_modulation modulation, const stbc_vec *llrs,
                                     stbc_vec *parts)
{
    const stbc_complex *points = stbc_modulation_points(modulation);
    const int n_bits = stbc_modulation_bits(modulation);
    stbc_cvec mean;
    stbc_vec power;
    if (n_bits % 2) {
        average_points(points, 1, n_bits, llrs, &mean, &power);
        parts[0] = mean.re;
        parts[1] = mean.im;
        return power - cvec_power(mean);
    }
    stbc_vec variance = {0};
    for (int axis = 0; axis < 2; axis++) {
        average_points(points, (1 << n_bits / 2) + 1, n_bits / 2, llrs + axis * n_bits / 2, &mean,
                       &power);
        parts[axis] = mean.re;
        variance += 0.5F * (power - cvec_power(mean));
    }
    return variance;
}

/* x [n_slots, n_tx] is the block's mean. Returns the variance, as add_variance() takes it. A map is
 * orthogonal, so its transpose undoes it. */
STBC_INLINE stbc_vec believed_block(stbc_link link, const stbc_vec *llrs, const float *map,
                                    stbc_cvec *x)
{
    const int n_bits = stbc_modulation_bits(link.modulation);
    stbc_vec mapped[STBC_MAX_PARTS];
    stbc_vec parts[STBC_MAX_PARTS];
    stbc_vec variance = {0};
    for (int p = 0; p < link.n_parts; p += 2) {
        variance += link.code->part_gain[p] *
                    believed_symbol(link.modulation, llrs + p / 2 * n_bits, mapped + p);
    }
    for (int q = 0; map && q < link.n_parts; q++) {
        parts[q] = vec_splat(0);
        for (int p = 0; p < link.n_parts; p++) {
            parts[q] += map[p * link.n_parts + q] * mapped[p];
        }
    }
    link_encode(link, map ? parts : mapped, x);
    return variance;
}

void STBC_KERNEL(stbc_aided_row)(const stbc_grid *grid, int row, const stbc_turn *turn,
                                 const stbc_pass *pass, const float *map, stbc_alignment *alignment)
{
    const stbc_link link = grid->link;
    row_work work;
    begin_row(link, turn, &work);
    for (int first = 0; first < grid->n_groups; first += batch_groups(link)) {
        const row_batch batch = hear_batch(link, grid, row, first, turn->slope, pass, &work);
        for (int group = 0; group < batch.n_groups; group++) {
            work.variance[group] =
                believed_block(link, batch.pass.llrs + group * count_block_bits(link), map,
                               work.x + group * count_entries(link));
        }
        learn_from_batch(link, &batch, &work);
    }
    end_row(link, &work, alignment);
}
