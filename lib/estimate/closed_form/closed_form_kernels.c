/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/closed_form/closed_form.h"

#include <float.h>
#include <string.h>

/* Enough to part eigenvalues that differ by 2e-4. */
enum { MOST_SQUARINGS = 16 };

STBC_INLINE stbc_vec add_neighbours(stbc_vec a, stbc_vec b)
{
    return __builtin_shufflevector(a, b, 0, 2, 8, 10, 4, 6, 12, 14) +
           __builtin_shufflevector(a, b, 1, 3, 9, 11, 5, 7, 13, 15);
}

/* Its first four lanes are the sums of a.re, a.im, b.re and b.im. */
STBC_INLINE stbc_vec sum_four(stbc_cvec a, stbc_cvec b)
{
    const stbc_vec halves = add_neighbours(add_neighbours(a.re, a.im), add_neighbours(b.re, b.im));
    return halves + __builtin_shufflevector(halves, halves, 4, 5, 6, 7, 0, 1, 2, 3);
}

void STBC_KERNEL(stbc_covariance)(const stbc_lanes *lanes, float *covariance)
{
    const int width = lanes->link.n_slots * lanes->link.n_rx;
    const int n = 2 * width;
    for (int i = 0; i < width; i++) {
        for (int j = i; j < width; j++) {
            stbc_cvec with_re = {0};
            stbc_cvec with_im = {0};
            const stbc_cvec *y = lanes->y;
            for (int group = 0; group < lanes->n_groups; group++, y += width) {
                const stbc_cvec left = cvec_scale(y[i], lanes->weight[group]);
                with_re = cvec_add(with_re, cvec_scale(y[j], left.re));
                with_im = cvec_add(with_im, cvec_scale(y[j], left.im));
            }
            float *upper = covariance + 2 * (i * n + j);
            float *lower = covariance + 2 * (j * n + i);
            const stbc_vec sums = sum_four(with_re, with_im);
            upper[0] = lower[0] = sums[0];
            upper[1] = lower[n] = sums[1];
            upper[n] = lower[1] = sums[2];
            upper[n + 1] = lower[n + 1] = sums[3];
        }
    }
}

/* A gain acts on a complex number as re I + im J, with J a quarter turn. So each 2 x 2 piece r of
 * the covariance adds w0 r + w1 r J + w2 J^T r + w3 J^T r J to its piece of the matrix. */
static void add_pair(stbc_closed_form *form, const stbc_cell_pair pair)
{
    const int size = 2 * form->link.n_rx;
    const float *w = pair.weight;
    for (int i = 0; i < size; i += 2) {
        const float *r =
            form->covariance + (pair.slot[0] * size + i) * form->y_size + pair.slot[1] * size;
        float *m = form->matrix + (pair.tx[0] * size + i) * form->stride + pair.tx[1] * size;
        for (int j = 0; j < size; j += 2) {
            const float a = r[j];
            const float b = r[j + 1];
            const float c = r[form->y_size + j];
            const float d = r[form->y_size + j + 1];
            m[j] += w[0] * a + w[1] * b + w[2] * c + w[3] * d;
            m[j + 1] += w[0] * b - w[1] * a + w[2] * d - w[3] * c;
            m[form->stride + j] += w[0] * c + w[1] * d - w[2] * a - w[3] * b;
            m[form->stride + j + 1] += w[0] * d - w[1] * c - w[2] * b + w[3] * a;
        }
    }
}

void STBC_KERNEL(stbc_closed_form_matrix)(stbc_closed_form *form)
{
    const int n = form->stride;
    memset(form->matrix, 0, sizeof(float) * n * n);
    for (int i = 0; i < form->n_pairs; i++) {
        add_pair(form, form->pairs[i]);
    }
    for (int i = 1; i < form->h_size; i++) {
        for (int j = 0; j < i; j++) {
            form->matrix[i * n + j] = form->matrix[j * n + i];
        }
    }
}

static float trace(const float *matrix, int n)
{
    float sum = 0;
    for (int i = 0; i < n; i++) {
        sum += matrix[i * n + i];
    }
    return sum;
}

/* result = (scale matrix)^2, for a symmetric matrix [n, n] of whole vectors. */
static void square(const float *matrix, int n, float scale, float *result)
{
    for (int row = 0; row < n; row += STBC_LANES) {
        for (int column = 0; column < n; column += STBC_LANES) {
            stbc_vec sums[STBC_LANES] = {0};
            for (int k = 0; k < n; k++) {
                const stbc_vec right = *(const stbc_vec *)(matrix + k * n + column) * scale;
                for (int i = 0; i < STBC_LANES; i++) {
                    sums[i] += matrix[k * n + row + i] * right;
                }
            }
            for (int i = 0; i < STBC_LANES; i++) {
                *(stbc_vec *)(result + (row + i) * n + column) = sums[i] * scale;
            }
        }
    }
}

static void take_largest_row(const float *matrix, int n, float *vector)
{
    int best = 0;
    for (int i = 1; i < n; i++) {
        best = matrix[i * n + i] > matrix[best * n + best] ? i : best;
    }
    float power = 0;
    for (int i = 0; i < n; i++) {
        power += matrix[best * n + i] * matrix[best * n + i];
    }
    for (int i = 0; i < n; i++) {
        vector[i] = matrix[best * n + i] / sqrtf(power);
    }
}

/* Repeated squaring leaves the projector on the top eigenspace. At these sizes it is several times
 * faster than LAPACK, and it is at ease with repeated eigenvalues.
 *
 * At unit trace, the trace of the square is the "purity". It rises to 1 / multiplicity, and falls
 * short of that by about twice the ratio of the next eigenvalue to the top one. */
void STBC_KERNEL(stbc_closed_form_eigenvector)(stbc_closed_form *form)
{
    const int n = form->stride;
    const float *power = form->matrix;
    float size = trace(power, n);
    if (!(size > FLT_MIN && size < FLT_MAX)) {
        memset(form->vector, 0, sizeof(float) * n);
        form->gap = 0;
        return;
    }
    float ratio = 0;
    int ratio_step = 0;
    for (int step = 0; step < MOST_SQUARINGS; step++) {
        square(power, n, 1 / size, form->powers[step % 2]);
        power = form->powers[step % 2];
        const float purity = trace(power, n);
        const float shortfall = 1 - purity * form->ambiguity;
        const bool is_steady = step > 0 && purity < 1.03F * size;
        size = purity;
        if (shortfall > 1e-4F) {
            ratio = STBC_MIN(shortfall / (2 * (1 - shortfall)), 1);
            ratio_step = step;
        }
        if (shortfall < 1e-3F && is_steady) {
            break;
        }
    }
    for (int step = 0; step < ratio_step; step++) {
        ratio = sqrtf(ratio);
    }
    form->gap = 1 - ratio;
    take_largest_row(power, n, form->vector);
}

void STBC_KERNEL(stbc_closed_form_apply)(const stbc_closed_form *form, float *product)
{
    for (int column = 0; column < form->stride; column += STBC_LANES) {
        stbc_vec sum = {0};
        for (int k = 0; k < form->h_size; k++) {
            sum += form->vector[k] * *(const stbc_vec *)(form->matrix + k * form->stride + column);
        }
        *(stbc_vec *)(product + column) = sum;
    }
}
