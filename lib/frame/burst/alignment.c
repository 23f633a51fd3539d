/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/burst/alignment.h"

#include "math/linalg.h"
#include "math/vertex.h"

#include <string.h>

enum {
    N = STBC_BURST_CARRIERS,
    N_LAGS = N + 1, /* the carriers leave out DC */
    MOST_TAPS = 20, /* a prefix, and some ringing */
    STEPS = 16,     /* delays per sample */
    N_DELAYS = 2 * STBC_MOST_LEAD * STEPS,
};

/* The share of the channel's energy that one tap may leave out, so that a radio's slight ripple
 * does not move a flat channel off delay 0. For n taps it is over n^2, since the empty edges of the
 * band let a long channel pass for a shorter one between the samples. */
static const double NEGLIGIBLE = 0.01;

static double delay_at(double index)
{
    return index / STEPS - STBC_MOST_LEAD;
}

/* Gram-Schmidt on the taps' responses, so that the first i rows span the first i taps. */
static void fill_basis(const stbc_layout *layout, double complex (*rows)[N])
{
    for (int tap = 0; tap < MOST_TAPS; tap++) {
        double complex *row = rows[tap];
        for (int c = 0; c < N; c++) {
            row[c] = cexp(-I * stbc_carrier_frequency(layout, c) * tap);
        }
        for (int earlier = 0; earlier < tap; earlier++) {
            double complex overlap;
            cblas_zdotc_sub(N, rows[earlier], 1, row, 1, &overlap);
            overlap = -overlap;
            cblas_zaxpy(N, &overlap, rows[earlier], 1, row, 1);
        }
        cblas_zdscal(N, 1 / cblas_dznrm2(N, row, 1), row, 1);
    }
}

static void fill_projectors(stbc_aligner *aligner)
{
    const int *carriers = aligner->layout->carriers->carriers;
    double complex rows[MOST_TAPS][N];
    fill_basis(aligner->layout, rows);
    for (int a = 0; a < N; a++) {
        for (int b = 0; b <= a; b++) {
            stbc_complex *entries =
                aligner->projectors + (carriers[a] - carriers[b]) * MOST_TAPS * N;
            double complex sum = 0;
            for (int tap = 0; tap < MOST_TAPS; tap++) {
                sum += conj(rows[tap][a]) * rows[tap][b];
                entries[tap * N + b] = (stbc_complex)sum;
            }
        }
    }
}

/* Each lag but 0 also stands for its negative. */
static void fill_turns(stbc_aligner *aligner)
{
    for (int i = 0; i < N_DELAYS; i++) {
        for (int lag = 0; lag < N_LAGS; lag++) {
            const double angle = -2 * M_PI * lag * delay_at(i) / aligner->layout->fft_size;
            aligner->turns[i * N_LAGS + lag] = (lag ? 2 : 1) * (stbc_complex)cexp(I * angle);
        }
    }
}

void stbc_aligner_init(stbc_aligner *aligner, const stbc_layout *layout, stbc_arena *arena)
{
    stbc_linalg_init();
    aligner->layout = layout;
    STBC_ALLOC(arena, aligner->projectors, N_LAGS * MOST_TAPS * N);
    STBC_ALLOC(arena, aligner->turns, N_DELAYS * N_LAGS);
    STBC_ALLOC(arena, aligner->covariance, N * N);
    STBC_ALLOC(arena, aligner->diagonals, N_LAGS * N);
    STBC_ALLOC(arena, aligner->by_lag, MOST_TAPS * N_LAGS);
    STBC_ALLOC(arena, aligner->explained, MOST_TAPS * N_DELAYS);
    if (!arena->failed) {
        fill_projectors(aligner);
        fill_turns(aligner);
    }
}

/* The sum of h h^H over the paths, each scaled to an error of 1. Returns its trace. */
static double measure_covariance(stbc_aligner *aligner, const stbc_train *train)
{
    const int n_rx = train->demodulator->n_rx;
    const int n_tx = aligner->layout->n_tx;
    const double looks = (double)train->n_symbols / n_tx;
    memset(aligner->covariance, 0, sizeof *aligner->covariance * N * N);
    for (int tx = 0; tx < n_tx; tx++) {
        for (int rx = 0; rx < n_rx; rx++) {
            cblas_cher(CblasRowMajor, CblasLower, N, (float)(looks * stbc_train_trust(train, rx)),
                       train->channel + tx * N * n_rx + rx, n_rx, aligner->covariance, N);
        }
    }
    return cblas_scasum(N, aligner->covariance, N + 1);
}

/* With P the projector on some taps, the energy that they explain from a delay d on is
 *     sum over a, b of conj(P[a, b]) R[a, b] exp(j (frequency[a] - frequency[b]) d),
 * so the terms are gathered by lag, and then turned for every delay at once. */
static void explain(stbc_aligner *aligner)
{
    const int *carriers = aligner->layout->carriers->carriers;
    const stbc_complex one = 1;
    const stbc_complex zero = 0;
    for (int a = 0; a < N; a++) {
        for (int b = 0; b <= a; b++) {
            aligner->diagonals[(carriers[a] - carriers[b]) * N + b] =
                aligner->covariance[a * N + b];
        }
    }
    for (int lag = 0; lag < N_LAGS; lag++) {
        cblas_cgemv(CblasRowMajor, CblasNoTrans, MOST_TAPS, N, &one,
                    aligner->projectors + lag * MOST_TAPS * N, N, aligner->diagonals + lag * N, 1,
                    &zero, aligner->by_lag + lag, N_LAGS);
    }
    cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasTrans, MOST_TAPS, N_DELAYS, 2 * N_LAGS, 1,
                (const float *)aligner->by_lag, 2 * N_LAGS, (const float *)aligner->turns,
                2 * N_LAGS, 0, aligner->explained, N_DELAYS);
}

/* The delay, as an index, from which a number of taps explain most. */
static stbc_vertex best_fit(const float *explained)
{
    const int best = 1 + (int)cblas_isamax(N_DELAYS - 2, explained + 1, 1);
    stbc_vertex fit = stbc_vertex_of(explained[best - 1], explained[best], explained[best + 1]);
    fit.place += best;
    return fit;
}

double stbc_first_delay(stbc_aligner *aligner, const stbc_train *train)
{
    const double energy = measure_covariance(aligner, train);
    explain(aligner);
    /* What noise lets one more tap explain in about one burst in a thousand. */
    const int n_paths = aligner->layout->n_tx * train->demodulator->n_rx;
    const double price = n_paths + 3 * sqrt(n_paths) + 5;
    stbc_vertex fits[MOST_TAPS];
    int best = 0;
    for (int i = 0; i < MOST_TAPS; i++) {
        fits[i] = best_fit(aligner->explained + i * N_DELAYS);
        best = fits[i].height - fits[best].height > price * (i - best) ? i : best;
    }
    int n_taps = 1;
    while (fits[best].height - fits[n_taps - 1].height > NEGLIGIBLE * energy / (n_taps * n_taps)) {
        n_taps++;
    }
    return delay_at(fits[n_taps - 1].place);
}
