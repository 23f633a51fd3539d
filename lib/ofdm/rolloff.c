/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "ofdm/rolloff.h"

#include <math.h>

void stbc_apply_rolloff(stbc_complex *samples, int n_symbols, int fft_size, int prefix, int rolloff)
{
    for (int i = 0; i < rolloff; i++) {
        const float rising = 0.5F - 0.5F * cosf((float)M_PI * (i + 0.5F) / rolloff);
        const bool is_past = i >= stbc_rolloff_lead(rolloff); /* the boundary */
        stbc_complex *sample = samples + i;
        for (int next = 0; next <= n_symbols; next++, sample += prefix + fft_size) {
            const stbc_complex ending = next > 0 ? sample[is_past ? -fft_size : 0] : 0;
            const stbc_complex starting = next < n_symbols ? sample[is_past ? 0 : fft_size] : 0;
            *sample = ending + rising * (starting - ending);
        }
    }
}
