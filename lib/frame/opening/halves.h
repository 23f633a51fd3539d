/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The trigger's measure, for one symbol of one antenna. */
#ifndef STBC_FRAME_OPENING_HALVES_H
#define STBC_FRAME_OPENING_HALVES_H

#include "frame/layout.h"
#include "ofdm/demodulator.h"
#include "ofdm/samples.h"
#include "sync/trigger.h"

/* The correlation coefficient of the halves of a preamble's symbol, less their DC and the symbol's
 * sign. Its phase is pi times the carrier offset. samples start with the frame. */
static inline stbc_complex stbc_correlate_halves(const stbc_layout *layout,
                                                 const stbc_complex *samples, int symbol)
{
    const int half = layout->fft_size / 2;
    const stbc_complex *first =
        samples + symbol * layout->symbol_length + stbc_window_start(layout->prefix);
    const stbc_complex likeness = STBC_CALL(stbc_samples_likeness, first, first + half, half);
    return stbc_preamble_parity(symbol) ? -likeness : likeness;
}

/* Its mean over the preamble, which has the size SNR / (1 + SNR). */
static inline stbc_complex stbc_correlate_preamble(const stbc_layout *layout,
                                                   const stbc_complex *samples)
{
    stbc_complex sum = 0;
    for (int symbol = 0; symbol < layout->preamble_symbols; symbol++) {
        sum += stbc_correlate_halves(layout, samples, symbol);
    }
    return sum / layout->preamble_symbols;
}

/* The carrier offset, from -1 to 1 carriers, as the trigger would give it for samples [n_rx]. */
static inline float stbc_offset_of_halves(const stbc_layout *layout,
                                          const stbc_complex *const *samples, int n_rx)
{
    stbc_complex sum = 0;
    for (int rx = 0; rx < n_rx; rx++) {
        sum += stbc_correlate_preamble(layout, samples[rx]);
    }
    return cargf(sum) * (float)M_1_PI;
}

/* In carriers: how far the capture's offset falls short of what a sum of correlations shows. */
static inline float stbc_offset_error(const stbc_capture *capture, stbc_complex sum)
{
    const float error = cargf(sum * stbc_phasor((float)(-M_PI * capture->carrier_offset)));
    return sum != 0 && isfinite(error) ? error * (float)M_1_PI : 0;
}

/* likeness [n_rx]: the part of each antenna's correlation that the capture's offset explains. */
static inline void stbc_measure_likeness(const stbc_layout *layout, const stbc_capture *capture,
                                         int n_rx, float *likeness)
{
    const stbc_complex expected = stbc_phasor((float)(M_PI * capture->carrier_offset));
    for (int rx = 0; rx < n_rx; rx++) {
        likeness[rx] =
            crealf(stbc_correlate_preamble(layout, capture->samples[rx]) * conjf(expected));
    }
}

#endif
