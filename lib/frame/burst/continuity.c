/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/burst/continuity.h"

#include "math/linalg.h"

/* The least correlation of two channels that are taken for one. Weak bursts need it low. */
static const float ALIKE = 0.5F;

/* The train's channel, less a delay and a phase. Returns its number of entries. */
static int move_channel(const stbc_train *train, double delay, double phase, stbc_complex *moved)
{
    const stbc_layout *layout = train->cells->layout;
    const int n_rx = train->demodulator->n_rx;
    for (int c = 0; c < STBC_BURST_CARRIERS; c++) {
        const stbc_complex turn =
            stbc_phasor((float)(stbc_carrier_frequency(layout, c) * delay - phase));
        for (int tx = 0; tx < layout->n_tx; tx++) {
            const int first = (tx * STBC_BURST_CARRIERS + c) * n_rx;
            for (int i = first; i < first + n_rx; i++) {
                moved[i] = train->channel[i] * turn;
            }
        }
    }
    return layout->n_tx * STBC_BURST_CARRIERS * n_rx;
}

double stbc_continue_phase(stbc_continuity *continuity, const stbc_tracking *tracking, double delay)
{
    const int n = move_channel(&tracking->lead, delay, 0, continuity->next);
    const float scale = cblas_scnrm2(n, continuity->last, 1) * cblas_scnrm2(n, continuity->next, 1);
    stbc_complex match;
    cblas_cdotc_sub(n, continuity->last, 1, continuity->next, 1, &match);
    const double phase = continuity->has_last && cabsf(match) > ALIKE * scale ? cargf(match) : 0;
    move_channel(&tracking->closing, delay, phase, continuity->last);
    continuity->has_last = true;
    return phase;
}
