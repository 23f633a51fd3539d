/* SPDX-License-Identifier: GPL-3.0-or-later */
/* VOLK's unaligned forms are called by name, so that no result depends on where an array lies. */
#include "math/arrays.h"

#include "math/scalar.h"

#include <volk/volk.h>

/* Short enough for a sum in single precision, and for VOLK's 32-bit lengths. */
enum { CHUNK = 1 << 14 };

double stbc_energy(const stbc_complex *values, size_t n)
{
    double total = 0;
    for (size_t first = 0; first < n; first += CHUNK) {
        const float *parts = (const float *)(values + first);
        float sum = 0;
        volk_32f_x2_dot_prod_32f_u(&sum, parts, parts, 2 * STBC_MIN(n - first, CHUNK));
        total += sum;
    }
    return total;
}

stbc_complex stbc_correlate(const stbc_complex *a, const stbc_complex *b, int n)
{
    stbc_complex sum = 0;
    volk_32fc_x2_conjugate_dot_prod_32fc_u(&sum, a, b, n);
    return sum;
}

float stbc_median(float *values, int n)
{
    for (int end = 1; end < n; end++) {
        const float value = values[end];
        int place = end;
        for (; place > 0 && values[place - 1] > value; place--) {
            values[place] = values[place - 1];
        }
        values[place] = value;
    }
    return 0.5F * (values[(n - 1) / 2] + values[n / 2]);
}

int stbc_best_score(const float *scores, int n)
{
    int best = 0;
    for (int i = 1; i < n; i++) {
        best = scores[i] > scores[best] ? i : best;
    }
    return best;
}

void stbc_scale_into(const stbc_complex *in, size_t n, float factor, stbc_complex *out)
{
    for (size_t first = 0; first < n; first += CHUNK) {
        volk_32f_s32f_multiply_32f_u((float *)(out + first), (const float *)(in + first), factor,
                                     2 * STBC_MIN(n - first, CHUNK));
    }
}
