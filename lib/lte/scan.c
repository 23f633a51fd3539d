/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "lte/scan.h"

#include "math/arrays.h"
#include "math/scalar.h"

#include <float.h>
#include <stdlib.h>
#include <string.h>
#include <volk/volk.h>

enum {
    SIZE = 2048,            /* of a transform */
    PIECE = SIZE - LTE_FFT, /* the places that it serves */
    BINS_PER_STEP = 5,      /* between carrier offsets: 4.7 kHz, which loses at most 0.35 dB */
    N_HALVES = 8,           /* more would find cells that are too weak to be confirmed */
    N_PIECES = N_HALVES * LTE_HALF_FRAME / PIECE + 1,
    N_PLACES = N_PIECES * PIECE,
    CLOCK_SIDE = 4, /* clock offsets on each side of 0 */
    MARGIN = 8,     /* samples that the greatest of those moves the last half frame */
};

static const double CLOCK_STEP = 25e-6;

void stbc_lte_scan_init(stbc_lte_scan *scan, stbc_lte_modem *modem, stbc_arena *arena)
{
    STBC_ALLOC(arena, scan->templates, LTE_N_SECTORS * 2 * SIZE);
    STBC_ALLOC(arena, scan->spectra, N_PIECES * SIZE);
    STBC_ALLOC(arena, scan->in, SIZE);
    STBC_ALLOC(arena, scan->out, SIZE);
    STBC_ALLOC(arena, scan->weights, N_PLACES);
    STBC_ALLOC(arena, scan->scores, N_PLACES);
    STBC_ALLOC(arena, scan->sums, LTE_HALF_FRAME);
    scan->forward = stbc_fft_plan(SIZE, scan->in, scan->out, FFTW_FORWARD, arena);
    scan->backward = stbc_fft_plan(SIZE, scan->in, scan->out, FFTW_BACKWARD, arena);
    for (int sector = 0; sector < LTE_N_SECTORS && !arena->failed; sector++) {
        stbc_complex carriers[LTE_CARRIERS];
        stbc_history symbol = {.samples = {scan->in}, .end = LTE_FFT};
        const stbc_lte_timing timing = {.start = -stbc_lte_symbol_start(0)};
        stbc_lte_primary(sector, carriers);
        memset(scan->in, 0, sizeof *scan->in * SIZE);
        stbc_lte_add_symbol(modem, &symbol, &timing, 0, carriers);
        fftwf_execute(scan->forward);
        stbc_scale_into(scan->out, SIZE, 1.0F / SIZE, scan->templates + 2 * sector * SIZE);
        stbc_scale_into(scan->out, SIZE, 1.0F / SIZE, scan->templates + (2 * sector + 1) * SIZE);
    }
}

/* The weights keep a loud stretch, such as a handset's in TDD, from outscoring a cell. */
static void load(stbc_lte_scan *scan, const stbc_history *history)
{
    for (int piece = 0; piece < N_PIECES; piece++) {
        const int64_t n = STBC_MIN(history->end - history->first - piece * PIECE, SIZE);
        memset(scan->in, 0, sizeof *scan->in * SIZE);
        if (n > 0) {
            memcpy(scan->in, history->samples[0] + piece * PIECE, sizeof *scan->in * n);
        }
        /* What is far below the piece's level is only the transform's rounding. */
        const double least = 1e-6 * stbc_energy(scan->in, SIZE) + FLT_MIN;
        for (int i = 0; i < PIECE; i++) {
            const double energy = stbc_energy(scan->in + i, LTE_FFT);
            scan->weights[piece * PIECE + i] = (float)(1 / (energy + least));
        }
        fftwf_execute(scan->forward);
        memcpy(scan->spectra + piece * SIZE, scan->out, sizeof *scan->out * SIZE);
    }
}

static void correlate(stbc_lte_scan *scan, int sector, int shift)
{
    const stbc_complex *template = scan->templates + 2 * sector * SIZE + (SIZE - shift) % SIZE;
    for (int piece = 0; piece < N_PIECES; piece++) {
        float *scores = scan->scores + piece * PIECE;
        volk_32fc_x2_multiply_conjugate_32fc_u(scan->in, scan->spectra + piece * SIZE, template,
                                               SIZE);
        fftwf_execute(scan->backward);
        volk_32fc_magnitude_squared_32f_u(scores, scan->out, PIECE);
        volk_32f_x2_multiply_32f_u(scores, scores, scan->weights + piece * PIECE, PIECE);
    }
}

/* Improves the peak, if the scores under this clock offset have a better one. */
static void sum_halves(stbc_lte_scan *scan, double clock, stbc_lte_peak *peak)
{
    memset(scan->sums, 0, sizeof *scan->sums * LTE_HALF_FRAME);
    for (int half = 0; half < N_HALVES; half++) {
        const float *scores = scan->scores + MARGIN + lround(half * LTE_HALF_FRAME * (1 + clock));
        volk_32f_x2_add_32f_u(scan->sums, scan->sums, scores, LTE_HALF_FRAME);
    }
    uint32_t best = 0;
    volk_32f_index_max_32u_u(&best, scan->sums, LTE_HALF_FRAME);
    if (scan->sums[best] > peak->score) {
        peak->score = scan->sums[best];
        peak->timing.start = MARGIN + best;
        peak->timing.clock = clock;
    }
}

static int by_score(const void *first, const void *second)
{
    const stbc_lte_peak *a = first;
    const stbc_lte_peak *b = second;
    return (a->score < b->score) - (a->score > b->score);
}

void stbc_lte_scan_execute(stbc_lte_scan *scan, const stbc_history *history)
{
    load(scan, history);
    for (int i = 0; i < LTE_SCAN_PEAKS; i++) {
        stbc_lte_peak *peak = scan->peaks + i;
        const int shift = (i / LTE_N_SECTORS - LTE_SCAN_SIDE) * BINS_PER_STEP;
        *peak =
            (stbc_lte_peak){.sector = i % LTE_N_SECTORS, .timing.carrier = (double)shift / SIZE};
        correlate(scan, peak->sector, shift);
        for (int k = 0; k <= 2 * CLOCK_SIDE; k++) { /* outwards, so a tie goes to the least */
            const int step = k % 2 ? (k + 1) / 2 : -k / 2;
            sum_halves(scan, step * CLOCK_STEP, peak);
        }
        peak->timing.start += (double)history->first;
    }
    qsort(scan->peaks, LTE_SCAN_PEAKS, sizeof *scan->peaks, by_score);
}
