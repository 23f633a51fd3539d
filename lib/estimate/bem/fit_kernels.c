/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The kernels of bem_rows.h that hold the rows against an estimate of the channel. */
#include "estimate/bem/rows.h"

#include <string.h>

/* The energy of the rows within the channel's signal subspace, from a zero-forcing filter. */
static stbc_vec explain_rows(const stbc_bem_batch *batch, const stbc_cvec *h,
                             const stbc_vec *filter)
{
    const stbc_link link = batch->link;
    const int n = link.n_parts;
    const int step = stbc_part_step(link);
    stbc_vec explained = {0};
    for (int row = 0; row < stbc_bem_count_rows(link, batch->n_blocks); row++) {
        stbc_cvec correlation[STBC_MAX_ENTRIES];
        stbc_vec matched[STBC_MAX_PARTS];
        link_correlate(link, batch->rows + row * link.n_slots * link.n_rx, h, correlation);
        for (int p = 0; p < n; p += step) {
            matched[p] = link_match(link, correlation, p);
            stbc_vec weighted = matched[p] * filter[n + (link.is_orthogonal ? p : p * n + p)];
            for (int q = 0; !link.is_orthogonal && q < p; q += step) {
                weighted += matched[q] * (filter[n + p * n + q] + filter[n + q * n + p]);
            }
            explained += matched[p] * weighted;
        }
    }
    return explained;
}

void STBC_KERNEL(stbc_bem_measure)(const stbc_bem_batch *batch, const stbc_bem_code *code,
                                   const stbc_complex *channels, stbc_bem_energies *energies)
{
    const stbc_link link = batch->link;
    const int n_paths = link.n_tx * link.n_rx;
    const int n_cells = stbc_bem_count_rows(link, batch->n_blocks) * link.n_slots * link.n_rx;
    const stbc_vec no_noise = {0};
    stbc_cvec h[STBC_MAX_PAIRS];
    stbc_vec filter[STBC_MAX_PARTS * (1 + STBC_MAX_PARTS)];
    stbc_gather_lanes(channels, n_paths, batch->n_lanes, n_paths, 1, h);
    STBC_KERNEL(stbc_filter_design)(link, h, &no_noise, 1, filter);
    const stbc_vec received = stbc_row_dot(batch->rows, batch->rows, n_cells);
    stbc_vec gain = {0};
    for (int i = 0; i < link.n_tx; i++) {
        for (int j = 0; j < link.n_tx; j++) {
            const stbc_cvec entry = cvec_splat(code->gram[i * link.n_tx + j]);
            for (int rx = 0; rx < link.n_rx; rx++) {
                gain += cvec_dot(h[i * link.n_rx + rx], cvec_mul(entry, h[j * link.n_rx + rx]));
            }
        }
    }
    energies->received += vec_sum(received);
    energies->outside += vec_sum(received - explain_rows(batch, h, filter));
    energies->expected += vec_sum(gain) * stbc_part_energy(link) * batch->n_blocks;
}

/* Adds scale C_p^H Y to sum [n_tx, n_rx]. */
STBC_INLINE void add_despread(stbc_link link, int part, const stbc_cvec *y, stbc_vec scale,
                              stbc_cvec *sum)
{
    const stbc_code *code = link.code;
    for (int i = code->first_term[part]; i < code->first_term[part + 1]; i++) {
        const stbc_term *term = &code->terms[i];
        const stbc_cvec gain = cvec_scale(cvec_splat(term->gain), scale);
        stbc_cvec *target = sum + term->tx * link.n_rx;
        for (int rx = 0; rx < link.n_rx; rx++) {
            target[rx] = cvec_mac_conj(target[rx], y[term->slot * link.n_rx + rx], gain);
        }
    }
}

/* gram [n_tx, n_tx] = the sum over parts p and q of products[p][q] C_p^H C_q. */
static void expand_gram(stbc_link link, const stbc_vec *products, stbc_cvec *gram)
{
    const stbc_term *terms = link.code->terms;
    memset(gram, 0, sizeof *gram * link.n_tx * link.n_tx);
    for (const stbc_term *a = terms; a < terms + link.code->n_terms; a++) {
        for (const stbc_term *b = terms; b < terms + link.code->n_terms; b++) {
            if (a->slot == b->slot) {
                stbc_cvec *entry = gram + a->tx * link.n_tx + b->tx;
                *entry = cvec_add(*entry, cvec_scale(cvec_splat(conjf(a->gain) * b->gain),
                                                     products[a->part * link.n_parts + b->part]));
            }
        }
    }
}

/* Undoes the filter's unbiasing, which leaves (G + noise / (2 E[part^2]))^-1 as its weights. Sets
 * products [n_parts, n_parts] to the posterior covariance, summed over the blocks. */
static void make_posterior(const stbc_bem_batch *batch, float noise_power, stbc_vec *filter,
                           stbc_vec *products)
{
    const stbc_link link = batch->link;
    const int n = link.n_parts;
    const int per_part = link.is_orthogonal ? 1 : n;
    memset(products, 0, sizeof *products * n * n);
    for (int p = 0; p < n; p++) {
        const bool is_sent = p % stbc_part_step(link) == 0;
        const stbc_vec shrinkage = is_sent ? stbc_shrinkage(link, filter[p]) : vec_splat(0);
        for (int q = 0; q < per_part; q++) {
            stbc_vec *weight = filter + n + p * per_part + q;
            *weight *= shrinkage;
            products[p * n + (link.is_orthogonal ? p : q)] =
                0.5F * noise_power * batch->n_blocks * *weight;
        }
    }
}

void STBC_KERNEL(stbc_bem_expect)(const stbc_bem_batch *batch, const stbc_complex *channels,
                                  float noise_power, stbc_moments *moments)
{
    const stbc_link link = batch->link;
    const int n_paths = link.n_tx * link.n_rx;
    const int width = link.n_slots * link.n_rx;
    const stbc_vec noise = vec_splat(noise_power);
    stbc_cvec h[STBC_MAX_PAIRS];
    stbc_cvec cross[STBC_MAX_PAIRS];
    stbc_cvec gram[STBC_MAX_TX * STBC_MAX_TX];
    stbc_vec filter[STBC_MAX_PARTS * (1 + STBC_MAX_PARTS)];
    stbc_vec products[STBC_MAX_PARTS * STBC_MAX_PARTS];
    stbc_vec energy = {0};
    stbc_gather_lanes(channels, n_paths, batch->n_lanes, n_paths, 1, h);
    STBC_KERNEL(stbc_filter_design)(link, h, &noise, 1, filter);
    make_posterior(batch, noise_power, filter, products);
    memset(cross, 0, sizeof *cross * n_paths);
    for (int row = 0; row < stbc_bem_count_rows(link, batch->n_blocks); row++) {
        const stbc_cvec *y = batch->rows + row * width;
        stbc_vec parts[STBC_MAX_PARTS];
        STBC_KERNEL(stbc_equalize)(link, y, h, filter, parts, NULL);
        energy += stbc_row_dot(y, y, width);
        for (int p = 0; p < link.n_parts; p++) {
            add_despread(link, p, y, parts[p], cross);
            for (int q = 0; q < link.n_parts; q++) {
                products[p * link.n_parts + q] += parts[p] * parts[q];
            }
        }
    }
    expand_gram(link, products, gram);
    for (int lane = 0; lane < batch->n_lanes; lane++) {
        for (int i = 0; i < link.n_tx * link.n_tx; i++) {
            moments[lane].gram[i] = cvec_get(&gram[i], lane);
        }
        for (int i = 0; i < n_paths; i++) {
            moments[lane].cross[i] = cvec_get(&cross[i], lane);
        }
        moments[lane].energy = energy[lane];
        moments[lane].n_blocks = batch->n_blocks;
    }
}
