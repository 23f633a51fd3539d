/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <stbc/bem.h>

#include "base/error.h"
#include "math/columns.h"
#include "math/linalg.h"
#include "math/random.h"

#include <float.h>

static bool check_sizes(int n_subchannels, int order, stbc_error *error)
{
    return stbc_check_int("n_subchannels", n_subchannels, 1, STBC_MAX_SUBCHANNELS, error) &&
           stbc_check_int("order", order, 1, n_subchannels, error);
}

static stbc_complex tone(double cycles, int n_subchannels)
{
    return cexp(CMPLX(0, -2 * M_PI * cycles)) / sqrt(n_subchannels);
}

stbc_status stbc_delay_basis(const float *positions, int n_subchannels, int fft_size,
                             const float *delays, int order, stbc_complex *basis, stbc_error *error)
{
    if (!check_sizes(n_subchannels, order, error) ||
        !stbc_check_int("fft_size", fft_size, 1, STBC_MAX_SUBCHANNELS, error)) {
        return STBC_INVALID;
    }
    for (int l = 0; l < order; l++) {
        if (!stbc_check_real("delay", delays[l], -fft_size, fft_size, error)) {
            return STBC_INVALID;
        }
    }
    for (int c = 0; c < n_subchannels; c++) {
        if (!stbc_check_real("position", positions[c], -fft_size, fft_size, error)) {
            return STBC_INVALID;
        }
        for (int l = 0; l < order; l++) {
            *basis++ = tone((double)positions[c] * delays[l] / fft_size, n_subchannels);
        }
    }
    return STBC_OK;
}

stbc_status stbc_fourier_basis(int n_subchannels, int order, stbc_complex *basis, stbc_error *error)
{
    if (!check_sizes(n_subchannels, order, error)) {
        return STBC_INVALID;
    }
    for (int c = 0; c < n_subchannels; c++) {
        for (int l = 0; l < order; l++) {
            *basis++ = tone(c * (l - 0.5 * (order - 1)) / n_subchannels, n_subchannels);
        }
    }
    return STBC_OK;
}

/* The sequences are the top eigenvectors of a tridiagonal matrix: Slepian, "Prolate spheroidal
 * wave functions, Fourier analysis, and uncertainty V" (1978). */
static stbc_status fill_slepian(int n, int order, double max_doppler, stbc_complex *basis,
                                stbc_arena *arena, stbc_error *error)
{
    double *diagonal = stbc_arena_alloc(arena, n, sizeof(double));
    double *beside = stbc_arena_alloc(arena, n, sizeof(double));
    double *values = stbc_arena_alloc(arena, n, sizeof(double));
    double *vectors = stbc_arena_alloc(arena, (size_t)n * order, sizeof(double));
    lapack_int *failures = stbc_arena_alloc(arena, n, sizeof(lapack_int));
    if (arena->failed) {
        return stbc_fail_memory(error);
    }
    for (int i = 0; i < n; i++) {
        diagonal[i] = pow(0.5 * (n - 1) - i, 2) * cos(2 * M_PI * max_doppler);
        beside[i] = 0.5 * (i + 1) * (n - 1 - i);
    }
    lapack_int found = 0;
    stbc_linalg_init();
    if (LAPACKE_dstevx(LAPACK_COL_MAJOR, 'V', 'I', n, diagonal, beside, 0, 0, n - order + 1, n,
                       2 * DBL_MIN, &found, values, vectors, n, failures) != 0) {
        return stbc_fail(error, STBC_FAILED, "LAPACK did not find the Slepian sequences");
    }
    for (int c = 0; c < n; c++) {
        for (int l = 0; l < order; l++) {
            *basis++ = (float)vectors[(size_t)(order - 1 - l) * n + c];
        }
    }
    return STBC_OK;
}

stbc_status stbc_slepian_basis(int n_subchannels, int order, double max_doppler,
                               stbc_complex *basis, stbc_error *error)
{
    if (!check_sizes(n_subchannels, order, error) ||
        !stbc_check_real("max_doppler", max_doppler, 0, 0.5, error)) {
        return STBC_INVALID;
    }
    stbc_arena arena = {0};
    const stbc_status status =
        fill_slepian(n_subchannels, order, max_doppler, basis, &arena, error);
    stbc_arena_free(&arena);
    return status;
}

stbc_status stbc_kronecker_basis(const stbc_complex *time, int n_times, int time_order,
                                 const stbc_complex *frequency, int n_positions,
                                 int frequency_order, stbc_complex *basis, stbc_error *error)
{
    if (!check_sizes(n_times, time_order, error) ||
        !check_sizes(n_positions, frequency_order, error) ||
        !stbc_check_int("n_times * n_positions", (long long)n_times * n_positions, 1,
                        STBC_MAX_SUBCHANNELS, error)) {
        return STBC_INVALID;
    }
    for (int c = 0; c < n_times * n_positions; c++) {
        const stbc_complex *in_time = time + (size_t)(c / n_positions) * time_order;
        const stbc_complex *in_frequency = frequency + (size_t)(c % n_positions) * frequency_order;
        for (int l = 0; l < time_order * frequency_order; l++) {
            *basis++ = in_time[l / frequency_order] * in_frequency[l % frequency_order];
        }
    }
    return STBC_OK;
}

/* Gaussian rows, made orthonormal. They come straight from the uniform generator, so that no change
 * to the library's faster Gaussian one can alter what goes on the air. */
stbc_status stbc_antenna_rotations(int n_subchannels, int n_tx, uint64_t seed,
                                   stbc_complex *rotations, stbc_error *error)
{
    if (!check_sizes(n_subchannels, 1, error) ||
        !stbc_check_int("n_tx", n_tx, 1, STBC_MAX_TX, error)) {
        return STBC_INVALID;
    }
    stbc_random random;
    stbc_random_seed(&random, seed, 0);
    for (int c = 0; c < n_subchannels; c++) {
        double complex rows[STBC_MAX_TX * STBC_MAX_TX];
        for (int i = 0; i < n_tx * n_tx; i++) {
            const double radius = sqrt(-log1p(-stbc_random_uniform(&random)));
            rows[i] = radius * cexp(CMPLX(0, 2 * M_PI * stbc_random_uniform(&random)));
        }
        stbc_orthonormalize(rows, n_tx, n_tx, NULL);
        for (int i = 0; i < n_tx * n_tx; i++) {
            *rotations++ = rows[i];
        }
    }
    return STBC_OK;
}
