/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/closed_form/closed_form.h"

#include "code/identify.h"
#include "estimate/moments.h"
#include "math/linalg.h"
#include "math/top_eigenvector.h"

#include <string.h>

void stbc_closed_form_init(stbc_closed_form *form, stbc_link link, stbc_arena *arena)
{
    form->link = link;
    form->ambiguity = stbc_ambiguity_dimension(link);
    arena->failed |= form->ambiguity == 0;
    stbc_real_form_init(&form->real, link, true, arena);
    STBC_ALLOC(arena, form->covariance, form->real.y_size * form->real.y_size);
    STBC_ALLOC(arena, form->matrix, form->real.h_size * form->real.h_size);
    STBC_ALLOC(arena, form->work, 2 * form->real.h_size * form->real.h_size);
}

/* tr(A(h)' R A(h)), by equation 22: the energy in the signal's subspace. */
static double energy_inside(const stbc_closed_form *form, const float *h)
{
    const int n = form->real.h_size;
    cblas_sgemv(CblasRowMajor, CblasNoTrans, n, n, 1, form->matrix, n, h, 1, 0, form->work, 1);
    return cblas_sdot(n, h, 1, form->work, 1);
}

/* sigma^2, from the energy outside that subspace. The estimate's own dimensions absorb some. */
static double measure_noise(const stbc_closed_form *form, const float *covariance, double inside,
                            double n_blocks)
{
    const stbc_real_form *real = &form->real;
    const double outside = cblas_sasum(real->y_size, covariance, real->y_size + 1) - inside;
    const double freedom =
        n_blocks * (real->y_size - real->rank) - (real->h_size - form->ambiguity);
    return freedom > 0.5 && outside > 0 ? 2 * outside / freedom : 0;
}

stbc_closed_form_result stbc_closed_form_solve(stbc_closed_form *form, const float *covariance,
                                               float n_blocks, stbc_complex *channel)
{
    const stbc_real_form *real = &form->real;
    float *h = (float *)channel;

    /* Equation 31: the principal eigenvector of Phi' (I x R) Phi = sum_k D_k' R D_k. */
    stbc_real_despread(real, covariance, form->matrix);
    const float gap =
        stbc_top_eigenvector(form->matrix, real->h_size, form->ambiguity, form->work, h);

    /* Equation 30: |h|^2 = (tr(A' R A) - K sigma^2) / tr(Lambda_s). */
    const double inside = fmax(energy_inside(form, h), 0);
    const double noise = measure_noise(form, covariance, inside, n_blocks);
    const double heard = inside / n_blocks;
    const double signal = fmax(heard - 0.5 * real->rank * noise, STBC_LEAST_SIGNAL * heard);
    stbc_scale(channel, real->h_size / 2, (float)sqrt(signal / stbc_block_energy(form->link)));
    return (stbc_closed_form_result){(float)noise, gap};
}

stbc_closed_form_result stbc_closed_form_estimate(stbc_closed_form *form,
                                                  const stbc_complex *blocks, int n_blocks,
                                                  stbc_complex *channel)
{
    const stbc_real_form *real = &form->real;
    if (form->ambiguity == real->h_size && real->y_size == real->rank) {
        /* Every channel's blocks fill the whole space, as with Alamouti and one antenna. */
        const double energy = stbc_energy(blocks, (size_t)n_blocks * real->y_size / 2);
        memset(channel, 0, sizeof(float) * real->h_size);
        channel[0] = (float)sqrt(energy / n_blocks / stbc_block_energy(form->link));
        return (stbc_closed_form_result){0, 1};
    }
    stbc_real_covariance(real, blocks, n_blocks, 1, 0, form->covariance); /* equation 29, times J */
    return stbc_closed_form_solve(form, form->covariance, (float)n_blocks, channel);
}
