/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "ofdm/precoder.h"

#include "base/error.h"
#include "math/linalg.h"
#include "math/random.h"
#include "math/scalar.h"

#include <string.h>

enum { MAX_MATRIX = 4096 };

static const char *const KIND_NAMES[] = {"none", "dft", "time-reversal", "matrix"};

/* G^H G must return a random vector, which costs far less than forming that product. */
static bool is_unitary(stbc_precoder *precoder, stbc_complex *probe)
{
    stbc_random random;
    stbc_random_seed(&random, 0, 0);
    for (int i = 0; i < precoder->n; i++) {
        probe[i] = stbc_random_gaussian(&random);
    }
    stbc_precoder_apply(precoder, false, probe, 1, precoder->in, 1);
    stbc_precoder_apply(precoder, true, precoder->in, 1, precoder->in, 1);
    for (int i = 0; i < precoder->n; i++) {
        if (!(cabsf(precoder->in[i] - probe[i]) < 1e-3F)) {
            return false;
        }
    }
    return true;
}

static bool set_matrix(stbc_precoder *precoder, const stbc_complex *matrix, stbc_error *error)
{
    precoder->is_real = true;
    for (int i = 0; i < precoder->n * precoder->n; i++) {
        precoder->matrix[i] = matrix[i];
        precoder->is_real = precoder->is_real && cimagf(matrix[i]) == 0;
    }
    if (!is_unitary(precoder, precoder->phases)) {
        stbc_fail(error, STBC_INVALID, "precoder is not unitary; allowed: G with G^H G = I");
        return false;
    }
    return true;
}

static bool plan_fourier(stbc_precoder *precoder, stbc_arena *arena, stbc_error *error)
{
    const int n = precoder->n;
    const double shift = precoder->kind == STBC_PRECODER_TIME_REVERSAL ? 0.5 : 0;
    for (int k = 0; k < n; k++) {
        precoder->phases[k] = cexp(CMPLX(0, -2 * M_PI * k * shift / n)) / sqrt(n);
    }
    precoder->forward = stbc_fft_plan(n, precoder->in, precoder->out, FFTW_FORWARD, arena);
    precoder->backward = stbc_fft_plan(n, precoder->in, precoder->out, FFTW_BACKWARD, arena);
    return stbc_arena_check(arena, error);
}

bool stbc_precoder_init(stbc_precoder *precoder, const char *name, int n,
                        const stbc_complex *matrix, stbc_arena *arena, stbc_error *error)
{
    const int kind = stbc_find_choice("precoder", name ? name : "none", KIND_NAMES,
                                      STBC_COUNT(KIND_NAMES), error);
    if (kind < 0) {
        return false;
    }
    *precoder = (stbc_precoder){.kind = kind, .n = n, .is_real = kind == STBC_PRECODER_NONE};
    if (kind == STBC_PRECODER_MATRIX) {
        if (!stbc_check_pointer("precoder_matrix", matrix, error) ||
            !stbc_check_int("n_subchannels of a precoder matrix", n, 1, MAX_MATRIX, error)) {
            return false;
        }
        stbc_linalg_init();
        STBC_ALLOC(arena, precoder->matrix, n * n);
    }
    STBC_ALLOC(arena, precoder->phases, n);
    STBC_ALLOC(arena, precoder->in, n);
    STBC_ALLOC(arena, precoder->out, n);
    if (!stbc_arena_check(arena, error)) {
        return false;
    }
    if (kind == STBC_PRECODER_MATRIX) {
        return set_matrix(precoder, matrix, error);
    }
    return kind == STBC_PRECODER_NONE || plan_fourier(precoder, arena, error);
}

void stbc_precoder_apply(stbc_precoder *precoder, bool inverse, const stbc_complex *in,
                         int in_stride, stbc_complex *out, int out_stride)
{
    const int n = precoder->n;
    const bool is_fourier = precoder->forward != NULL;
    for (int i = 0; i < n; i++) {
        const stbc_complex value = in[i * in_stride];
        precoder->in[i] = is_fourier && inverse ? value * conjf(precoder->phases[i]) : value;
    }
    if (is_fourier) {
        fftwf_execute(inverse ? precoder->backward : precoder->forward);
    } else if (precoder->matrix) {
        const stbc_complex one = 1;
        memset(precoder->out, 0, sizeof *out * n);
        cblas_cgemv(CblasRowMajor, inverse ? CblasConjTrans : CblasNoTrans, n, n, &one,
                    precoder->matrix, n, precoder->in, 1, &one, precoder->out, 1);
    } else {
        memcpy(precoder->out, precoder->in, sizeof *out * n);
    }
    for (int i = 0; i < n; i++) {
        const stbc_complex value = precoder->out[i];
        out[i * out_stride] = is_fourier && !inverse ? value * precoder->phases[i] : value;
    }
}

void stbc_precoder_average(const stbc_precoder *precoder, const float *gains, int stride,
                           float *out)
{
    const int n = precoder->n;
    float mean = 0;
    for (int k = 0; k < n; k++) {
        mean += gains[k * stride] / n;
    }
    for (int i = 0; i < n; i++) {
        float sum = 0;
        for (int k = 0; precoder->matrix && k < n; k++) {
            sum += stbc_power(precoder->matrix[k * n + i]) * gains[k * stride];
        }
        out[i * stride] = precoder->matrix ? sum : precoder->forward ? mean : gains[i * stride];
    }
}
