/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Equation 8 as a linear model, both ways: the channel given the symbols, and the symbols given
 * the channel. Path p = 3 m + j is transmit antenna j's stream, m periods late. */
#ifndef STBC_DIRECT_MODEL_H
#define STBC_DIRECT_MODEL_H

#include "direct/burst.h"
#include "math/scalar.h"

typedef struct {
    const stbc_direct_burst *burst;
    int order;
    int first;          /* the first period in use, at least the order */
    int n_paths;        /* 3 (order + 1) */
    double energy;      /* of the samples in use */
    double *channel;    /* [n_rows, n_paths], for streams of +-1 */
    double *streams;    /* [3, N] */
    double *paths;      /* [n_paths, periods in use] */
    double *errors;     /* [n_rows, periods in use] */
    double *error_gram; /* [n_rows, n_rows] */
    double *path_gram;  /* [n_paths, n_paths] */
    /* Given the channel, symbols x leave energy - 2 matched' x + x' gram x unexplained. */
    double *matched; /* [N] */
    double *gram;    /* [N, N], banded */
    double *factor;  /* [N, band + 1] */
    int band;
} stbc_direct_model;

static inline int stbc_direct_periods(const stbc_direct_model *model)
{
    return model->burst->length - model->first;
}

static inline const double *stbc_direct_samples(const stbc_direct_model *model, int row)
{
    return model->burst->y + row * model->burst->length + model->first;
}

static inline int stbc_direct_spare_periods(const stbc_direct_model *model)
{
    return STBC_MAX(stbc_direct_periods(model) - model->n_paths, 1);
}

static inline int stbc_direct_band_start(const stbc_direct_model *model, int i)
{
    return STBC_MAX(i - model->band, 0);
}

static inline int stbc_direct_band_width(const stbc_direct_model *model, int i)
{
    return STBC_MIN(i + model->band + 1, model->burst->length) - stbc_direct_band_start(model, i);
}

void stbc_direct_model_init(stbc_direct_model *model, const stbc_direct_burst *burst, int max_order,
                            stbc_arena *arena);

/* Call for each new burst, too. */
void stbc_direct_model_select(stbc_direct_model *model, int order, int first);

/* Sets the channel to the best one for symbols [N], and returns the energy that it leaves over. */
double stbc_direct_model_fit(stbc_direct_model *model, const double *symbols);

/* The noise variance per real sample that such a residual implies. */
double stbc_direct_model_variance(const stbc_direct_model *model, double residual);

/* The energy that the channel and symbols leave over, beyond what white noise would. */
double stbc_direct_model_misfit(stbc_direct_model *model, const double *symbols);

/* Sets matched and gram from the channel. */
void stbc_direct_model_match(stbc_direct_model *model);

/* Block MMSE, after stbc_direct_model_match(): estimates [N]. */
void stbc_direct_model_equalize(stbc_direct_model *model, double variance, double *estimates);

/* How much a flip of symbol i would raise the residual, with the channel held. */
double stbc_direct_model_margin(const stbc_direct_model *model, const double *symbols, int i);

/* Between the channel and taps [Q (order + 1), 3, n_rx], which are on the code's scale. */
void stbc_direct_model_get_taps(const stbc_direct_model *model, stbc_complex *taps);
void stbc_direct_model_set_taps(stbc_direct_model *model, const stbc_complex *taps);

#endif
