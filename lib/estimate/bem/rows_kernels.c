/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/bem/rows.h"

#include "math/vec_functions.h"

#include <float.h>
#include <string.h>

/* A direction with less than this share of the energy is rounding. */
static const float NEGLIGIBLE = 1e-6F;

/* Sets the upper triangle of covariance [2 width, 2 width], and zeroes the rest. */
static void sum_covariance(const stbc_bem_batch *batch, const stbc_complex *rx, float gain,
                           stbc_vec *covariance)
{
    const int width = batch->link.n_slots * batch->link.n_rx;
    const int n = 2 * width;
    memset(covariance, 0, sizeof *covariance * n * n);
    for (int block = 0; block < batch->n_blocks; block++) {
        stbc_cvec lanes[STBC_MAX_BLOCK];
        const stbc_vec *y = (const stbc_vec *)lanes;
        stbc_gather_lanes(rx + (size_t)block * width, (size_t)batch->n_blocks * width,
                          batch->n_lanes, width, gain, lanes);
        for (int i = 0; i < n; i++) {
            for (int j = i; j < n; j++) {
                covariance[i * n + j] += y[i] * y[j];
            }
        }
    }
}

/* The upper triangle of a [n, n] becomes its Cholesky factor. A ridge, which looks like a little
 * white noise, keeps that stable where blocks without noise leave the matrix singular. */
static void factor_covariance(stbc_vec *a, int n)
{
    stbc_vec ridge = vec_splat(FLT_MIN);
    for (int i = 0; i < n; i++) {
        ridge += NEGLIGIBLE / n * a[i * n + i];
    }
    for (int i = 0; i < n; i++) {
        stbc_vec *row = a + i * n;
        row[i] += ridge;
        const stbc_vec scale =
            vec_select(row[i] > 0.5F * ridge, 1 / vec_square_root(row[i]), vec_splat(0));
        for (int j = i; j < n; j++) {
            row[j] *= scale;
        }
        for (int k = i + 1; k < n; k++) {
            for (int j = k; j < n; j++) {
                a[k * n + j] -= row[k] * row[j];
            }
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

/* Equation 25: the strongest singular vectors, each with the weight E_i. */
static void whiten(const stbc_bem_batch *batch, int n_rows, stbc_vec *weights, stbc_vec *energy)
{
    const stbc_link link = batch->link;
    stbc_vec energies[STBC_LANE_MAX_ROWS];
    STBC_KERNEL(stbc_orthogonalize_rows)(batch->rows, n_rows, link.n_slots * link.n_rx, energies);
    *energy = vec_splat(0);
    for (int i = 0; i < n_rows; i++) {
        const stbc_ivec is_kept = is_signal(energies, n_rows, i, stbc_bem_rank(link));
        weights[i] = vec_select(is_kept, energies[i], vec_splat(0));
        *energy += weights[i];
    }
    for (int i = 0; i < n_rows; i++) {
        weights[i] = vec_select(weights[i] > NEGLIGIBLE * *energy + FLT_MIN, *energy / weights[i],
                                vec_splat(0));
    }
}

void STBC_KERNEL(stbc_bem_load)(const stbc_bem_batch *batch, const stbc_complex *rx, float gain,
                                stbc_cvec *work, stbc_vec *weights, stbc_vec *energy)
{
    const stbc_link link = batch->link;
    const int width = link.n_slots * link.n_rx;
    const int n_rows = stbc_bem_count_rows(link, batch->n_blocks);
    if (n_rows < batch->n_blocks) {
        sum_covariance(batch, rx, gain, (stbc_vec *)batch->rows);
        factor_covariance((stbc_vec *)batch->rows, n_rows);
    } else {
        stbc_gather_lanes(rx, n_rows * width, batch->n_lanes, n_rows * width, gain, batch->rows);
    }
    if (!link.is_orthogonal) {
        whiten(batch, n_rows, weights, energy);
        return;
    }
    /* As the paper's footnote to equation 25 says, an orthogonal code needs no whitening. */
    const int rank = stbc_bem_rank(link);
    STBC_KERNEL(stbc_leading_energy)(batch->rows, n_rows, width, rank, (stbc_vec *)work, energy);
    for (int i = 0; i < n_rows; i++) {
        weights[i] = vec_splat(1);
    }
}

/* The weighted sums over the rows of y_a y_b and of y_a conj(y_b), each [width, width]. */
static void fill_covariances(const stbc_bem_batch *batch, const stbc_vec *weights,
                             stbc_cvec *symmetric, stbc_cvec *hermitian)
{
    const int width = batch->link.n_slots * batch->link.n_rx;
    const int n_rows = stbc_bem_count_rows(batch->link, batch->n_blocks);
    for (int a = 0; a < width; a++) {
        stbc_cvec weighted[STBC_LANE_MAX_ROWS];
        for (int i = 0; i < n_rows; i++) {
            weighted[i] = cvec_scale(batch->rows[i * width + a], weights[i]);
        }
        for (int b = 0; b <= a; b++) {
            stbc_cvec by_re = {0};
            stbc_cvec by_im = {0};
            for (int i = 0; i < n_rows; i++) {
                by_re = cvec_add(by_re, cvec_scale(weighted[i], batch->rows[i * width + b].re));
                by_im = cvec_add(by_im, cvec_scale(weighted[i], batch->rows[i * width + b].im));
            }
            symmetric[a * width + b] = (stbc_cvec){by_re.re - by_im.im, by_re.im + by_im.re};
            symmetric[b * width + a] = (stbc_cvec){by_re.re - by_im.im, by_re.im + by_im.re};
            hermitian[a * width + b] = (stbc_cvec){by_re.re + by_im.im, by_re.im - by_im.re};
            hermitian[b * width + a] = (stbc_cvec){by_re.re + by_im.im, by_im.re - by_re.im};
        }
    }
}

/* tile [n, n] becomes the transpose of R^H tile, or its adjoint. Doing so twice turns both sides.
 */
static void turn_tile(const stbc_cvec *rotation, int n, bool adjoint, stbc_cvec *tile)
{
    stbc_cvec turned[STBC_MAX_TX * STBC_MAX_TX];
    for (int i = 0; i < n; i++) {
        for (int j = 0; j < n; j++) {
            stbc_cvec sum = {0};
            for (int k = 0; k < n; k++) {
                sum = cvec_mac_conj(sum, tile[k * n + j], rotation[k * n + i]);
            }
            turned[j * n + i] = (stbc_cvec){sum.re, adjoint ? -sum.im : sum.im};
        }
    }
    memcpy(tile, turned, sizeof *tile * n * n);
}

/* tile [n_tx, n_tx]: the sums for one pair of receive antennas, whose first covariance is given. */
static void fill_tile(const stbc_bem_batch *batch, const stbc_bem_code *code, bool is_hermitian,
                      const stbc_cvec *covariance, stbc_cvec *tile)
{
    const stbc_link link = batch->link;
    memset(tile, 0, sizeof *tile * link.n_tx * link.n_tx);
    for (int i = 0; i < code->n_pairs[is_hermitian]; i++) {
        const stbc_bem_cell_pair *pair = &code->pairs[is_hermitian][i];
        const int at = (pair->slot[0] * link.n_slots * link.n_rx + pair->slot[1]) * link.n_rx;
        stbc_cvec *entry = tile + pair->tx[0] * link.n_tx + pair->tx[1];
        *entry = cvec_mac(*entry, covariance[at], cvec_splat(pair->weight));
    }
    for (int side = 0; batch->rotations && side < 2; side++) {
        turn_tile(batch->rotations, link.n_tx, is_hermitian, tile);
    }
}

static void store_half(const stbc_bem_batch *batch, const stbc_bem_code *code, bool is_hermitian,
                       const stbc_cvec *covariance, int stride, stbc_complex *entries)
{
    const stbc_link link = batch->link;
    for (int rx_a = 0; rx_a < link.n_rx; rx_a++) {
        for (int rx_b = 0; rx_b <= rx_a; rx_b++) {
            stbc_cvec tile[STBC_MAX_TX * STBC_MAX_TX];
            fill_tile(batch, code, is_hermitian,
                      covariance + rx_a * link.n_slots * link.n_rx + rx_b, tile);
            for (int i = 0; i < link.n_tx; i++) {
                const int a = rx_a * link.n_tx + i;
                stbc_complex *row = entries + (a * (a + 1) / 2 + rx_b * link.n_tx) * stride;
                for (int j = 0; j < (rx_b < rx_a ? link.n_tx : i + 1); j++) {
                    cvec_store(row + j * stride, tile[i * link.n_tx + j]);
                }
            }
        }
    }
}

void STBC_KERNEL(stbc_bem_project)(const stbc_bem_batch *batch, const stbc_bem_code *code,
                                   const stbc_vec *weights, stbc_cvec *work, int stride,
                                   stbc_complex *entries)
{
    const int width = batch->link.n_slots * batch->link.n_rx;
    const int n_paths = batch->link.n_tx * batch->link.n_rx;
    stbc_cvec *hermitian = work + width * width;
    fill_covariances(batch, weights, work, hermitian);
    store_half(batch, code, false, work, stride, entries);
    store_half(batch, code, true, hermitian, stride,
               entries + n_paths * (n_paths + 1) / 2 * stride);
}
