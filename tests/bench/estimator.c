/* SPDX-License-Identifier: GPL-3.0-or-later */
/* One estimator on many windows. Python owns the arrays, and checks the channels. */
#include "work.h"

#include <stbc/estimator.h>
#include <string.h>

typedef struct {
    work work;
    stbc_estimator *estimator;
    int n_windows;
    stbc_window first; /* the others follow it in memory */
    size_t rx_size;    /* these three are for one window */
    size_t known_size;
    size_t channel_size;
    stbc_complex *channels;
    int n_failed;
} estimation;

static void estimate(work *base)
{
    estimation *self = (estimation *)base;
    self->n_failed = 0;
    for (int i = 0; i < self->n_windows; i++) {
        stbc_window window = self->first;
        window.rx += i * self->rx_size;
        window.known += i * self->known_size;
        const stbc_estimate *found = stbc_estimator_execute(self->estimator, &window, NULL);
        if (found) {
            memcpy(self->channels + i * self->channel_size, found->channel,
                   self->channel_size * sizeof *self->channels);
        }
        self->n_failed += !found;
    }
}

static double count_failures(work *base)
{
    return ((estimation *)base)->n_failed / base->n_items;
}

static void close_estimation(work *base)
{
    stbc_estimator_destroy(((estimation *)base)->estimator);
}

/* rx [n_windows, C, N, n_slots, n_rx], known [n_windows, n_known, n_symbols] and basis [C, order]
 * -> channels [n_windows, C, n_tx, n_rx]. n_known and order may be 0. */
STBC_API work *bench_estimator(const char *method, const char *variant, const char *code_name,
                               const char *modulation, const stbc_complex *rx, int n_windows,
                               int n_subchannels, int n_blocks, int n_rx, const stbc_complex *known,
                               int n_known, const stbc_complex *basis, int order,
                               stbc_complex *channels)
{
    estimation *self = work_new(sizeof *self, estimate, count_failures, close_estimation);
    stbc_error *error = &self->work.error;
    stbc_code *code = stbc_code_create(code_name, error);
    stbc_estimator_config config;
    stbc_estimator_defaults(&config);
    config.method = method;
    config.variant = variant;
    config.code = code;
    config.n_rx = n_rx;
    config.n_subchannels = n_subchannels;
    config.max_blocks = n_blocks;
    config.basis = order ? basis : NULL;
    config.order = order;
    if (code && stbc_modulation_parse(modulation, &config.modulation, error) == STBC_OK) {
        const stbc_code_info *info = stbc_code_get_info(code);
        self->estimator = stbc_estimator_create(&config, error);
        self->work.n_items = self->n_windows = n_windows;
        self->first = (stbc_window){rx, n_blocks, known, n_known, NULL};
        self->rx_size = (size_t)n_subchannels * n_blocks * info->n_slots * n_rx;
        self->known_size = (size_t)n_known * info->n_symbols;
        self->channel_size = (size_t)n_subchannels * info->n_tx * n_rx;
        self->channels = channels;
    }
    stbc_code_destroy(code);
    return &self->work;
}
