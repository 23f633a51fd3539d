/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "lte/tones.h"

#include "math/arrays.h"
#include "math/scalar.h"

#include <string.h>

enum {
    N_BANDS = 64, /* each of two carriers, with a usual level of its own */
    BAND = LTE_TONE_WINDOW / N_BANDS,
    N_PROBES = 32,                 /* bins that give that level */
    DC_MEMORY = 16 * LTE_TONE_HOP, /* more follows a drift later, and harms a carrier less */
};

/* A tone's bins exceed the median around them by this. Less would also cut the cell's signal. */
static const float TONE_LEVEL = 30;

/* A spike exceeds its hop's mean power by this. Less would also cut a lone symbol amid silence. */
static const double SPIKE_LEVEL = 500;

/* Beyond this, sums of powers would leave the range of a float. */
static const float MOST_POWER = 1e24F;

void stbc_lte_tones_init(stbc_lte_tones *tones, stbc_arena *arena)
{
    STBC_ALLOC(arena, tones->input, LTE_TONE_WINDOW);
    STBC_ALLOC(arena, tones->output, LTE_TONE_WINDOW);
    STBC_ALLOC(arena, tones->spectrum, LTE_TONE_WINDOW);
    STBC_ALLOC(arena, tones->taper, LTE_TONE_WINDOW);
    if (arena->failed) {
        return;
    }
    for (int i = 0; i < LTE_TONE_WINDOW; i++) { /* Hann's, with the transforms' scale */
        tones->taper[i] = (1 - cosf(STBC_TURN * (float)i / LTE_TONE_WINDOW)) / 2 / LTE_TONE_WINDOW;
    }
    tones->forward =
        stbc_fft_plan(LTE_TONE_WINDOW, tones->spectrum, tones->spectrum, FFTW_FORWARD, arena);
    tones->backward =
        stbc_fft_plan(LTE_TONE_WINDOW, tones->spectrum, tones->spectrum, FFTW_BACKWARD, arena);
}

size_t stbc_lte_tones_fill(stbc_lte_tones *tones, const stbc_complex *samples, size_t n)
{
    stbc_complex *target = tones->input + LTE_TONE_HOP + tones->n_filled;
    n = STBC_MIN(n, (size_t)(LTE_TONE_HOP - tones->n_filled));
    for (size_t i = 0; i < n; i++) {
        target[i] = stbc_power(samples[i]) < MOST_POWER ? samples[i] : 0;
    }
    tones->n_filled += (int)n;
    return n;
}

/* One wild sample would spoil the DC level and every bin. The loudest may hide others. */
static void remove_spikes(stbc_complex *samples, int n)
{
    for (bool has_changed = n > 0; has_changed;) {
        const double limit = SPIKE_LEVEL * stbc_energy(samples, n) / n;
        has_changed = false;
        for (int i = 0; i < n; i++) {
            if (stbc_power(samples[i]) > limit && limit > 0) {
                samples[i] = 0;
                has_changed = true;
            }
        }
    }
}

static void remove_dc(stbc_lte_tones *tones, stbc_complex *samples, int n)
{
    double complex excess = 0;
    for (int i = 0; i < n; i++) {
        excess += samples[i] - tones->dc;
    }
    tones->n_averaged = STBC_MIN(tones->n_averaged + n, DC_MEMORY);
    tones->dc += (stbc_complex)(excess / STBC_MAX(tones->n_averaged, 1));
    for (int i = 0; i < n; i++) {
        samples[i] -= tones->dc;
    }
}

/* Zeroes all but the tones' bins, and tells whether there are any. */
static bool keep_tones(stbc_complex *spectrum)
{
    float usual[N_BANDS];
    for (int band = 0; band < N_BANDS; band++) {
        float probes[N_PROBES];
        for (int i = 0; i < N_PROBES; i++) {
            probes[i] = stbc_power(spectrum[band * BAND + i * (BAND / N_PROBES)]);
        }
        usual[band] = stbc_median(probes, N_PROBES);
    }
    bool has_tones = false;
    for (int band = 0; band < N_BANDS; band++) { /* one at a signal's edge takes its neighbour's */
        const float beside =
            fmaxf(usual[(band + 1) % N_BANDS], usual[(band + N_BANDS - 1) % N_BANDS]);
        const float limit = TONE_LEVEL * fmaxf(usual[band], beside);
        for (int bin = band * BAND; bin < (band + 1) * BAND; bin++) {
            const bool is_tone = stbc_power(spectrum[bin]) > limit;
            spectrum[bin] = is_tone ? spectrum[bin] : 0;
            has_tones |= is_tone;
        }
    }
    return has_tones;
}

int stbc_lte_tones_advance(stbc_lte_tones *tones)
{
    const size_t hop_bytes = sizeof(stbc_complex) * LTE_TONE_HOP;
    stbc_complex *hop = tones->input + LTE_TONE_HOP;
    remove_spikes(hop, tones->n_filled);
    remove_dc(tones, hop, tones->n_filled);
    memset(hop + tones->n_filled, 0, sizeof *hop * (LTE_TONE_HOP - tones->n_filled));
    memcpy(tones->output, tones->output + LTE_TONE_HOP, hop_bytes);
    memcpy(tones->output + LTE_TONE_HOP, hop, hop_bytes);
    for (int i = 0; i < LTE_TONE_WINDOW; i++) {
        tones->spectrum[i] = tones->input[i] * tones->taper[i];
    }
    fftwf_execute(tones->forward);
    if (keep_tones(tones->spectrum)) {
        fftwf_execute(tones->backward);
        for (int i = 0; i < LTE_TONE_WINDOW; i++) {
            tones->output[i] -= tones->spectrum[i];
        }
    }
    memcpy(tones->input, hop, hop_bytes);
    const int n_ready = tones->n_held;
    tones->n_held = tones->n_filled;
    tones->n_filled = 0;
    return n_ready;
}
