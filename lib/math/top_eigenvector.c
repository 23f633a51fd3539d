/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Squaring again and again leaves the projector on the top eigenspace.
 *
 * At unit trace, the trace of the square is the "purity". It rises to 1 / multiplicity, and falls
 * short of that by about twice the ratio of the next eigenvalue to the top one. */
#include "math/top_eigenvector.h"

#include "math/linalg.h"
#include "math/scalar.h"

#include <float.h>
#include <string.h>

enum { MOST_SQUARINGS = 16 }; /* enough to part eigenvalues that differ by 2e-4 */

static const float CONVERGED = 1e-3F;  /* the shortfall at which squaring ends */
static const float MEASURABLE = 1e-4F; /* a smaller shortfall is rounding, and gives no ratio */
static const float STEADY = 1.03F;     /* the most that a converged purity still grows in a step */

static float trace(const float *matrix, int n)
{
    float sum = 0;
    for (int i = 0; i < n; i++) {
        sum += matrix[i * n + i];
    }
    return sum;
}

static void take_largest_row(const float *matrix, int n, float *vector)
{
    const float *row = matrix + cblas_isamax(n, matrix, n + 1) * n;
    const float scale = 1 / sqrtf(cblas_sdot(n, row, 1, row, 1));
    for (int i = 0; i < n; i++) {
        vector[i] = scale * row[i];
    }
}

float stbc_top_eigenvector(const float *matrix, int n, int multiplicity, float *work, float *vector)
{
    const float size = trace(matrix, n);
    if (!(size > FLT_MIN && size < FLT_MAX)) {
        memset(vector, 0, sizeof *vector * n);
        return 0;
    }
    float *power = work;
    for (int i = 0; i < n * n; i++) {
        power[i] = matrix[i] * (1 / size);
    }
    float purity = 1;
    float ratio = 0;
    int ratio_step = 0;
    for (int step = 0; step < MOST_SQUARINGS; step++) {
        float *square = power == work ? work + n * n : work;
        const float last_purity = purity;
        cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, n, n, n, 1 / (purity * purity),
                    power, n, power, n, 0, square, n);
        power = square;
        purity = trace(power, n);
        const float shortfall = 1 - purity * (float)multiplicity;
        if (shortfall > MEASURABLE) {
            ratio = STBC_MIN(shortfall / (2 * (1 - shortfall)), 1);
            ratio_step = step;
        }
        if (step > 0 && shortfall < CONVERGED && purity < STEADY * last_purity) {
            break;
        }
    }
    take_largest_row(power, n, vector);
    for (int step = 0; step < ratio_step; step++) {
        ratio = sqrtf(ratio);
    }
    return 1 - ratio;
}
