/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sim/interferers.h"
#include "sim/trial.h"

#include <stbc/direct.h>
#include <stbc/estimator.h>

static const stbc_trial_kind *const KINDS[] = {
    &stbc_trial_blocks,    &stbc_trial_blocks_ml, &stbc_trial_direct,
    &stbc_trial_grassmann, &stbc_trial_link,
};

enum { N_KINDS = sizeof KINDS / sizeof(void *) };

void stbc_experiment_defaults(stbc_experiment_config *config)
{
    static const double origin = 0;
    stbc_waveform waveform;
    stbc_waveform_defaults(&waveform);
    *config = (stbc_experiment_config){
        .kind = "link",
        .modulation = STBC_QPSK,
        .grid = {.n_subchannels = 1, .n_blocks = 100, .frequencies = &origin, .times = &origin},
        .knowledge = {.passes = STBC_AUTO_PASSES},
        .link = {.mapping = waveform.mapping,
                 .fft_size = waveform.fft_size,
                 .prefix = waveform.prefix,
                 .n_bytes = 500,
                 .fec = STBC_FEC_1_2},
        .burst = {.burst_length = 48, .oversampling = 4, .order = STBC_DIRECT_ESTIMATE_ORDER},
    };
    stbc_channel_defaults(&config->channel);
}

void stbc_trial_start(stbc_trial *trial, uint64_t draw)
{
    stbc_random_seed(&trial->random, trial->config->seed, draw);
    trial->channel_seed = stbc_random_bits(&trial->random);
    stbc_channel_reset(trial->channel, trial->channel_seed);
}

static const stbc_trial_kind *find_kind(const char *name, stbc_error *error)
{
    const char *names[N_KINDS];
    for (int i = 0; i < N_KINDS; i++) {
        names[i] = KINDS[i]->name;
    }
    const int index = stbc_find_choice("kind", name, names, N_KINDS, error);
    return index < 0 ? NULL : KINDS[index];
}

static bool check_contenders(const stbc_experiment_config *config, stbc_error *error)
{
    bool ok = stbc_check_int("the number of receivers", config->n_contenders, 1,
                             STBC_MAX_CONTENDERS, error) &&
              stbc_check_pointer("contenders", config->contenders, error);
    for (int i = 0; ok && i < config->n_contenders; i++) {
        ok = stbc_check_pointer("method", config->contenders[i].method, error);
    }
    return ok;
}

static bool run_draws(const stbc_trial_kind *kind, stbc_trial *trial, uint64_t first,
                      size_t n_draws, stbc_score *scores, stbc_error *error)
{
    void *state = stbc_arena_alloc(&trial->arena, 1, kind->state_size);
    if (!stbc_arena_check(&trial->arena, error)) {
        return false;
    }
    bool ok = kind->create(state, trial, error) && stbc_arena_check(&trial->arena, error);
    for (size_t i = 0; ok && i < n_draws; i++) {
        stbc_trial_start(trial, first + i);
        ok = kind->draw(state, scores + i * trial->config->n_contenders, error);
    }
    kind->destroy(state);
    return ok;
}

stbc_status stbc_experiment_run(const stbc_experiment_config *config, double snr_db, uint64_t first,
                                size_t n_draws, stbc_score *scores, stbc_error *error)
{
    return stbc_experiment_run_with(config, NULL, NULL, 0, snr_db, first, n_draws, scores, error);
}

stbc_status stbc_experiment_run_with(const stbc_experiment_config *config,
                                     const stbc_channel_model *model,
                                     const stbc_interferer *interferers, int n_interferers,
                                     double snr_db, uint64_t first, size_t n_draws,
                                     stbc_score *scores, stbc_error *error)
{
    stbc_error own_error;
    error = error ? error : &own_error;
    const stbc_trial_kind *kind = find_kind(config->kind, error);
    if (!kind || !stbc_check_real("snr", snr_db, -100, 300, error) ||
        !check_contenders(config, error) ||
        !stbc_check_interferers(interferers, n_interferers, error)) {
        return STBC_INVALID;
    }
    const double saturation = model ? model->saturation : 0;
    if ((n_interferers > 0 || saturation != 0) && kind != &stbc_trial_link) {
        return stbc_fail(error, STBC_INVALID, "kind is '%s'; allowed with %s: link", config->kind,
                         n_interferers > 0 ? "interferers" : "a saturation");
    }
    stbc_trial trial = {.config = config,
                        .interferers = interferers,
                        .n_interferers = n_interferers,
                        .saturation = saturation,
                        .snr_db = snr_db};
    stbc_channel_config channel = config->channel;
    channel.impairments.noise_power = 0; /* each kind sets it from the SNR */
    trial.channel = stbc_channel_create_with(&channel, model, error);
    const bool ok = trial.channel && run_draws(kind, &trial, first, n_draws, scores, error);
    stbc_channel_destroy(trial.channel);
    stbc_arena_free(&trial.arena);
    return ok ? STBC_OK : error->status;
}
