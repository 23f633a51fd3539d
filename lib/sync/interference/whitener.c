/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sync/interference/whitener.h"

#include "math/linalg.h"

#include <float.h>
#include <string.h>

enum { BATCH = 64 }; /* snapshots to a call of BLAS */

/* Akaike's rule would take 2. More favours short filters, which leave more of the prefix. */
static const double ORDER_PENALTY = 2.5;
/* Of each antenna's own power: about the rounding of the filter's single precision. */
static const double LEAST_LOADING = 1e-9;

void stbc_whitener_bypass(stbc_whitener *whitener, int n_rx)
{
    whitener->n_rx = n_rx;
    whitener->order = 0;
    for (int i = 0; i < n_rx * n_rx; i++) {
        whitener->taps[i] = i % (n_rx + 1) == 0;
    }
}

void stbc_whitener_response(const stbc_whitener *whitener, float frequency, stbc_complex *response)
{
    const int n_rx = whitener->n_rx;
    const stbc_complex step = stbc_phasor(-STBC_TURN * frequency);
    const stbc_complex *tap = whitener->taps;
    memset(response, 0, sizeof *response * n_rx * n_rx);
    for (int out = 0; out < n_rx; out++) {
        stbc_complex turn = 1;
        for (int delay = 0; delay <= whitener->order; delay++, turn *= step) {
            for (int in = 0; in < n_rx; in++) {
                response[out * n_rx + in] += turn * *tap++;
            }
        }
    }
}

/* ---- Snapshots ---- */

void stbc_trainer_init(stbc_whitener_trainer *trainer, int n_rx, int max_order, stbc_arena *arena)
{
    stbc_linalg_init();
    trainer->n_rx = n_rx;
    trainer->max_order = STBC_MIN(max_order, STBC_WHITENER_INPUTS / n_rx - 1);
    trainer->size = n_rx * (trainer->max_order + 1);
    STBC_ALLOC(arena, trainer->snapshots, BATCH * trainer->size);
    STBC_ALLOC(arena, trainer->sum, trainer->size * trainer->size);
}

void stbc_trainer_begin(stbc_whitener_trainer *trainer)
{
    memset(trainer->sum, 0, sizeof *trainer->sum * trainer->size * trainer->size);
    trainer->n_waiting = 0;
    trainer->n_snapshots = 0;
    trainer->energy = 0;
    trainer->squared_energy = 0;
}

static void sum_waiting(stbc_whitener_trainer *trainer)
{
    if (trainer->n_waiting > 0) {
        cblas_zherk(CblasColMajor, CblasLower, CblasNoTrans, trainer->size, trainer->n_waiting, 1,
                    trainer->snapshots, trainer->size, 1, trainer->sum, trainer->size);
    }
    trainer->n_waiting = 0;
}

static double power_of(double complex x)
{
    return creal(x) * creal(x) + cimag(x) * cimag(x);
}

void stbc_trainer_add(stbc_whitener_trainer *trainer, const stbc_complex *const *samples,
                      ptrdiff_t place, float scale)
{
    const int n_rx = trainer->n_rx;
    double complex *snapshot = trainer->snapshots + trainer->n_waiting * trainer->size;
    double complex *present = snapshot + trainer->size - n_rx;
    stbc_complex check = 0;
    double energy = 0;
    for (int rx = 0; rx < n_rx; rx++) {
        for (int delay = 1; delay <= trainer->max_order; delay++) {
            const stbc_complex sample = scale * samples[rx][place - delay];
            snapshot[(delay - 1) * n_rx + rx] = sample;
            check += sample;
        }
        present[rx] = scale * samples[rx][place];
        energy += power_of(present[rx]);
    }
    if (!isfinite(energy + power_of(check))) {
        return;
    }
    trainer->n_snapshots++;
    trainer->energy += energy;
    trainer->squared_energy += energy * energy;
    if (++trainer->n_waiting == BATCH) {
        sum_waiting(trainer);
    }
}

float stbc_trainer_power(stbc_whitener_trainer *trainer, int rx)
{
    sum_waiting(trainer);
    const int row = trainer->size - trainer->n_rx + rx;
    return (float)(creal(trainer->sum[row * (trainer->size + 1)]) / trainer->n_snapshots);
}

/* ---- Solving ----
 *
 * With the sum factored as L L^H, the last n_rx rows of L hold the present samples' coordinates on
 * the orthonormalised past. So one factoring serves every order. */

/* Snapshots of uneven energy, such as those of a short burst, count as fewer. The factor makes it
 * about their number when they are steady and Gaussian. */
static double effective_count(const stbc_whitener_trainer *trainer)
{
    return fmin(2 * trainer->energy * trainer->energy / (trainer->squared_energy + DBL_MIN),
                trainer->n_snapshots);
}

/* The share of a least-squares fit's residual that it does not absorb. */
static double unfitted_share(const stbc_whitener_trainer *trainer, int order)
{
    return 1 - (order + 0.5) * trainer->n_rx / effective_count(trainer);
}

/* factor [n_rx, n_rx] is the Cholesky factor of the sum of what this order fails to predict.
 * Returns the logarithm of that sum's determinant, or infinity. */
static double factor_residual(const stbc_whitener_trainer *trainer, int order,
                              double complex *factor)
{
    const int n_rx = trainer->n_rx;
    const int size = trainer->size;
    const double complex *unused = trainer->sum + order * n_rx * size + size - n_rx;
    cblas_zherk(CblasColMajor, CblasLower, CblasNoTrans, n_rx, size - order * n_rx, 1, unused, size,
                0, factor, n_rx);
    if (LAPACKE_zpotrf_work(LAPACK_COL_MAJOR, 'L', n_rx, factor, n_rx) != 0) {
        return INFINITY;
    }
    double sum = 0;
    for (int rx = 0; rx < n_rx; rx++) {
        sum += 2 * log(creal(factor[rx * (n_rx + 1)]));
    }
    return sum;
}

/* Returns -1 if there are too few snapshots for any. */
static int best_order(const stbc_whitener_trainer *trainer)
{
    double complex factor[STBC_MAX_RX * STBC_MAX_RX];
    double least = INFINITY;
    int best = -1;
    for (int order = 0; order <= trainer->max_order && unfitted_share(trainer, order) > 0;
         order++) {
        const double cost = factor_residual(trainer, order, factor) -
                            ORDER_PENALTY * trainer->n_rx * log(unfitted_share(trainer, order));
        if (cost < least) {
            least = cost;
            best = order;
        }
    }
    return best;
}

/* taps = F^-1 [I, -K P^-1], with F the residual's factor, P the past's, and K the coordinates. */
static void store_taps(const stbc_whitener_trainer *trainer, int order, stbc_whitener *whitener)
{
    const int n_rx = trainer->n_rx;
    const int size = trainer->size;
    const int n_past = order * n_rx;
    double complex factor[STBC_MAX_RX * STBC_MAX_RX];
    double complex *taps = trainer->snapshots; /* [order + 1, n_rx inputs, n_rx outputs] */
    factor_residual(trainer, order, factor);
    for (int i = 0; i < n_rx * n_rx; i++) {
        taps[i] = i % (n_rx + 1) == 0;
    }
    LAPACKE_zlacpy_work(LAPACK_COL_MAJOR, 'A', n_rx, n_past, trainer->sum + size - n_rx, size,
                        taps + n_rx * n_rx, n_rx);
    const double complex minus_one = -1;
    cblas_ztrsm(CblasColMajor, CblasRight, CblasLower, CblasNoTrans, CblasNonUnit, n_rx, n_past,
                &minus_one, trainer->sum, size, taps + n_rx * n_rx, n_rx);
    /* The fit hides a share of the residual, and its errors add as much on other samples. */
    const double complex scale = sqrt(trainer->n_snapshots) * unfitted_share(trainer, order);
    cblas_ztrsm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, n_rx,
                n_rx + n_past, &scale, factor, n_rx, taps, n_rx);
    whitener->order = order;
    for (int out = 0; out < n_rx; out++) {
        for (int i = 0; i < n_rx + n_past; i++) {
            whitener->taps[out * (n_rx + n_past) + i] = (stbc_complex)taps[i * n_rx + out];
        }
    }
}

bool stbc_trainer_solve(stbc_whitener_trainer *trainer, const float *floors,
                        stbc_whitener *whitener)
{
    const int size = trainer->size;
    sum_waiting(trainer);
    stbc_whitener_bypass(whitener, trainer->n_rx);
    for (int i = 0; i < size; i++) {
        double complex *diagonal = trainer->sum + i * (size + 1);
        *diagonal += LEAST_LOADING * *diagonal +
                     (double)fmaxf(floors[i % trainer->n_rx], FLT_MIN) * trainer->n_snapshots;
    }
    if (LAPACKE_zpotrf_work(LAPACK_COL_MAJOR, 'L', size, trainer->sum, size) != 0) {
        return false;
    }
    const int order = best_order(trainer);
    if (order >= 0) {
        store_taps(trainer, order, whitener);
    }
    return order >= 0;
}
