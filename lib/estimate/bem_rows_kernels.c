/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/bem_rows.h"

#include "math/vec_functions.h"

#include <float.h>
#include <string.h>

enum { MAX_SWEEPS = 16 };

/* Sweeps end after one that met no overlap above this share of the energy. They converge
 * quadratically, so what that one leaves is rounding. */
static const float SETTLED = 1e-4F;
/* A direction with less than this share of the energy is rounding. */
static const float NEGLIGIBLE = 1e-6F;

/* The real inner product of a [n] and b [n]. */
STBC_INLINE stbc_vec row_dot(const stbc_cvec *a, const stbc_cvec *b, int n)
{
    stbc_vec re = {0};
    stbc_vec im = {0};
    for (int i = 0; i < n; i++) {
        re += a[i].re * b[i].re;
        im += a[i].im * b[i].im;
    }
    return re + im;
}

/* Turns two rows so that they are orthogonal, and updates their energies. Returns their overlap. */
STBC_INLINE stbc_vec rotate_rows(stbc_cvec *a, stbc_cvec *b, int n, stbc_vec *energy_a,
                                 stbc_vec *energy_b)
{
    const stbc_vec overlap = row_dot(a, b, n);
    const stbc_vec half_gap = 0.5F * (*energy_b - *energy_a);
    const stbc_vec radius = vec_square_root(half_gap * half_gap + overlap * overlap + 1e-36F);
    const stbc_vec tangent = vec_flip(overlap / (vec_abs(half_gap) + radius), half_gap);
    const stbc_vec cosine = 1 / vec_square_root(1 + tangent * tangent);
    const stbc_vec sine = cosine * tangent;
    for (int i = 0; i < n; i++) {
        const stbc_cvec old_a = a[i];
        a[i] = cvec_sub(cvec_scale(old_a, cosine), cvec_scale(b[i], sine));
        b[i] = cvec_add(cvec_scale(old_a, sine), cvec_scale(b[i], cosine));
    }
    *energy_a -= tangent * overlap;
    *energy_b += tangent * overlap;
    return overlap;
}

static stbc_vec measure_rows(const stbc_cvec *rows, int n_rows, int width, stbc_vec *energies)
{
    stbc_vec total = {0};
    for (int i = 0; i < n_rows; i++) {
        energies[i] = row_dot(rows + i * width, rows + i * width, width);
        total += energies[i];
    }
    return total;
}

/* Hestenes' one-sided Jacobi method: the rows become singular vectors times singular values.
 * Pairs go in order of their sum, so that neighbours share no row and can overlap in time. */
static void orthogonalize(stbc_cvec *rows, int n_rows, int width)
{
    stbc_vec energies[STBC_BEM_MAX_ROWS];
    for (int sweep = 0; sweep < MAX_SWEEPS; sweep++) {
        const stbc_vec limit = SETTLED * measure_rows(rows, n_rows, width, energies);
        stbc_vec excess = {0};
        for (int sum = 1; sum < 2 * n_rows - 2; sum++) {
            for (int i = STBC_MAX(sum - n_rows + 1, 0); 2 * i < sum; i++) {
                const int j = sum - i;
                const stbc_vec overlap = rotate_rows(rows + i * width, rows + j * width, width,
                                                     energies + i, energies + j);
                excess = vec_max(vec_abs(overlap) - limit, excess);
            }
        }
        if (vec_sum(excess) == 0) {
            return;
        }
    }
}

/* For more blocks than rows. The covariance's own rows turn into eigenvalues times eigenvectors. */
static void load_covariance(const stbc_bem_batch *batch, const stbc_complex *rx, float gain)
{
    const int width = batch->link.n_slots * batch->link.n_rx;
    stbc_cvec *rows = batch->rows;
    memset(rows, 0, sizeof *rows * 2 * width * width);
    for (int block = 0; block < batch->n_blocks; block++) {
        stbc_cvec y[STBC_MAX_BLOCK];
        stbc_gather_lanes(rx + (size_t)block * width, (size_t)batch->n_blocks * width,
                          batch->n_lanes, width, gain, y);
        for (int i = 0; i < 2 * width; i++) {
            const stbc_vec entry = i % 2 ? y[i / 2].im : y[i / 2].re;
            for (int j = 0; j < width; j++) {
                rows[i * width + j] = cvec_add(rows[i * width + j], cvec_scale(y[j], entry));
            }
        }
    }
    orthogonalize(rows, 2 * width, width);
    for (stbc_cvec *row = rows; row < rows + 2 * width * width; row += width) {
        const stbc_vec value = vec_square_root(row_dot(row, row, width));
        const stbc_vec scale = 1 / vec_square_root(value + FLT_MIN);
        for (int j = 0; j < width; j++) {
            row[j] = cvec_scale(row[j], scale);
        }
    }
}

/* Whether a row is among the rank strongest. Ties go to the earlier row. */
static stbc_ivec is_signal(const stbc_vec *energies, int n_rows, int row, int rank)
{
    stbc_ivec stronger = {0};
    for (int i = 0; i < n_rows; i++) {
        stronger -= i < row ? energies[i] >= energies[row] : energies[i] > energies[row];
    }
    return stronger < rank;
}

void STBC_KERNEL(stbc_bem_load)(const stbc_bem_batch *batch, const stbc_complex *rx, float gain,
                                stbc_vec *weights, stbc_vec *energy)
{
    const stbc_link link = batch->link;
    const int width = link.n_slots * link.n_rx;
    const int n_rows = stbc_bem_count_rows(link, batch->n_blocks);
    const int rank = stbc_bem_rank(link);
    if (n_rows < batch->n_blocks) {
        load_covariance(batch, rx, gain);
    } else {
        stbc_gather_lanes(rx, n_rows * width, batch->n_lanes, n_rows * width, gain, batch->rows);
        if (n_rows > rank || !link.is_orthogonal) {
            orthogonalize(batch->rows, n_rows, width);
        }
    }
    stbc_vec energies[STBC_BEM_MAX_ROWS];
    measure_rows(batch->rows, n_rows, width, energies);
    *energy = vec_splat(0);
    for (int i = 0; i < n_rows; i++) {
        weights[i] = vec_select(is_signal(energies, n_rows, i, rank), energies[i], vec_splat(0));
        *energy += weights[i];
    }
    for (int i = 0; i < n_rows; i++) { /* an orthogonal code needs no whitening */
        const stbc_vec whitening = vec_select(weights[i] > NEGLIGIBLE * *energy + FLT_MIN,
                                              vec_square_root(*energy / weights[i]), vec_splat(0));
        weights[i] = link.is_orthogonal ? vec_splat(1) : whitening;
    }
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

/* Writes R^H z as a column of [n_rx, n_tx, count]. */
STBC_INLINE void store_unrotated(const stbc_bem_batch *batch, const stbc_cvec *z, int count,
                                 stbc_cvec *column)
{
    const int n_tx = batch->link.n_tx;
    const int n_rx = batch->link.n_rx;
    for (int rx = 0; rx < n_rx; rx++) {
        for (int tx = 0; tx < n_tx; tx++) {
            stbc_cvec sum = batch->rotations ? (stbc_cvec){0} : z[tx * n_rx + rx];
            for (int k = 0; batch->rotations && k < n_tx; k++) {
                sum = cvec_mac_conj(sum, z[k * n_rx + rx], batch->rotations[k * n_tx + tx]);
            }
            column[(rx * n_tx + tx) * count] = sum;
        }
    }
}

STBC_INLINE void store_products(const stbc_cvec *a, const stbc_cvec *b, int count,
                                stbc_complex *hermitian, stbc_complex *symmetric)
{
    stbc_cvec times_re = {0};
    stbc_cvec times_im = {0};
    for (int i = 0; i < count; i++) {
        times_re = cvec_add(times_re, cvec_scale(a[i], b[i].re));
        times_im = cvec_add(times_im, cvec_scale(a[i], b[i].im));
    }
    cvec_store(hermitian, (stbc_cvec){times_re.re + times_im.im, times_re.im - times_im.re});
    cvec_store(symmetric, (stbc_cvec){times_re.re - times_im.im, times_re.im + times_im.re});
}

void STBC_KERNEL(stbc_bem_project)(const stbc_bem_batch *batch, const stbc_vec *weights,
                                   stbc_cvec *work, int stride, stbc_complex *hermitian,
                                   stbc_complex *symmetric)
{
    const stbc_link link = batch->link;
    const int n_paths = link.n_tx * link.n_rx;
    const int rank = stbc_bem_rank(link);
    const int count = stbc_bem_count_rows(link, batch->n_blocks) * rank;
    for (int i = 0; i < count; i++) {
        stbc_cvec z[STBC_MAX_PATHS];
        memset(z, 0, sizeof *z * n_paths);
        add_despread(link, i % rank * stbc_part_step(link),
                     batch->rows + i / rank * link.n_slots * link.n_rx, weights[i / rank], z);
        store_unrotated(batch, z, count, work + i);
    }
    for (int a = 0; a < n_paths; a++) {
        for (int b = 0; b <= a; b++) {
            store_products(work + a * count, work + b * count, count, hermitian, symmetric);
            hermitian += stride;
            symmetric += stride;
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
    stbc_cvec h[STBC_MAX_PATHS];
    stbc_cvec cross[STBC_MAX_PATHS];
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
        energy += row_dot(y, y, width);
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
