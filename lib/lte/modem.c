/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "lte/modem.h"

#include "math/scalar.h"

#include <string.h>

/* The transform starts this many samples early, in the middle of the prefix. */
enum { EARLY = 4 };

void stbc_lte_modem_init(stbc_lte_modem *modem, stbc_arena *arena)
{
    STBC_ALLOC(arena, modem->samples, LTE_FFT);
    STBC_ALLOC(arena, modem->bins, LTE_FFT);
    modem->forward = stbc_fft_plan(LTE_FFT, modem->samples, modem->bins, FFTW_FORWARD, arena);
    modem->backward = stbc_fft_plan(LTE_FFT, modem->bins, modem->samples, FFTW_BACKWARD, arena);
}

static stbc_complex carrier_at(const stbc_lte_timing *timing, int64_t place)
{
    return stbc_phasor(STBC_TURN * (float)(timing->carrier * ((double)place - timing->start)));
}

/* The gain from a carrier to its bin, for a transform that starts this many samples late. */
static stbc_complex bin_gain(int carrier, double lateness)
{
    const float turns = (float)(stbc_lte_frequency(carrier) * lateness / LTE_FFT);
    return stbc_phasor(STBC_TURN * turns) / sqrtf(LTE_FFT);
}

static stbc_complex *bin_of(const stbc_lte_modem *modem, int carrier)
{
    return modem->bins + (stbc_lte_frequency(carrier) + LTE_FFT) % LTE_FFT;
}

bool stbc_lte_demodulate(stbc_lte_modem *modem, const stbc_history *history,
                         const stbc_lte_timing *timing, int symbol, stbc_complex *carriers)
{
    const double place = stbc_lte_place(timing, symbol);
    const int64_t first = llround(place) - EARLY;
    if (first < history->first || first + LTE_FFT > history->end) {
        memset(carriers, 0, sizeof *carriers * LTE_CARRIERS);
        return false;
    }
    const stbc_complex *samples = history->samples[0] + (first - history->first);
    const stbc_complex step = stbc_phasor(-STBC_TURN * (float)timing->carrier);
    stbc_complex oscillator = conjf(carrier_at(timing, first));
    for (int i = 0; i < LTE_FFT; i++) {
        modem->samples[i] = samples[i] * oscillator;
        oscillator *= step;
    }
    fftwf_execute(modem->forward);
    for (int carrier = 0; carrier < LTE_CARRIERS; carrier++) {
        carriers[carrier] = *bin_of(modem, carrier) * bin_gain(carrier, place - (double)first);
    }
    return true;
}

void stbc_lte_add_symbol(stbc_lte_modem *modem, stbc_history *history,
                         const stbc_lte_timing *timing, int symbol, const stbc_complex *carriers)
{
    const double place = stbc_lte_place(timing, symbol);
    const int64_t first = llround(place);
    memset(modem->bins, 0, sizeof *modem->bins * LTE_FFT);
    for (int carrier = 0; carrier < LTE_CARRIERS; carrier++) {
        *bin_of(modem, carrier) = carriers[carrier] * bin_gain(carrier, (double)first - place);
    }
    fftwf_execute(modem->backward);
    const int64_t from = STBC_MAX(first - stbc_lte_prefix(symbol), history->first);
    for (int64_t at = from; at < STBC_MIN(first + LTE_FFT, history->end); at++) {
        history->samples[0][at - history->first] +=
            modem->samples[(at - first + LTE_FFT) % LTE_FFT] * carrier_at(timing, at);
    }
}
