/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sim/channel.h"

#include "base/error.h"
#include "sim/front_end.h"
#include "sim/multipath.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

static const double MAX_POWER = 1e12;
static const uint64_t MAX_INSTANT = 1000000000000000; /* a double counts samples exactly to here */
static const stbc_channel_model DEFAULT_MODEL = {.smoothness = 3};

struct stbc_channel {
    stbc_channel_info info;
    stbc_arena arena;
    stbc_multipath multipath;
    stbc_resampler resampler;
    stbc_front_end front;
};

void stbc_channel_defaults(stbc_channel_config *config)
{
    *config = (stbc_channel_config){.n_tx = 2, .n_rx = 2, .n_paths = 1};
    for (int tx = 0; tx < STBC_MAX_TX; tx++) {
        config->impairments.tx_gains[tx] = 1;
    }
    for (int rx = 0; rx < STBC_MAX_RX; rx++) {
        config->impairments.rx_gains[rx] = 1;
        config->impairments.rx_noise[rx] = 1;
    }
}

void stbc_channel_model_defaults(stbc_channel_model *model)
{
    *model = DEFAULT_MODEL;
}

/* values [n] lie from 0 to high. */
static bool check_each(const char *name, const double *values, int n, double high,
                       stbc_error *error)
{
    for (int i = 0; values && i < n; i++) {
        if (!stbc_check_real(name, values[i], 0, high, error)) {
            return false;
        }
    }
    return true;
}

static bool check_impairments(const stbc_impairments *it, int n_tx, int n_rx, bool is_fixed,
                              stbc_error *error)
{
    if (is_fixed && it->doppler != 0) {
        stbc_fail(error, STBC_INVALID, "doppler is %g; allowed: 0, as fixed taps do not fade",
                  it->doppler);
        return false;
    }
    return stbc_check_real("noise_power", it->noise_power, 0, MAX_POWER, error) &&
           stbc_check_real("doppler", it->doppler, 0, 0.01, error) &&
           stbc_check_real("carrier_offset", it->carrier_offset, -0.5, 0.5, error) &&
           stbc_check_real("clock_offset", it->clock_offset, -1000, 1000, error) &&
           stbc_check_real("phase_noise", it->phase_noise, 0, 0.1, error) &&
           stbc_check_real("tone_power", it->tone_power, 0, MAX_POWER, error) &&
           stbc_check_real("tone_frequency", it->tone_frequency, -0.5, 0.5, error) &&
           stbc_check_real("iq_gain_db", it->iq_gain_db, -20, 20, error) &&
           stbc_check_real("iq_phase_deg", it->iq_phase_deg, -45, 45, error) &&
           stbc_check_real("dc_power", it->dc_power, 0, MAX_POWER, error) &&
           stbc_check_real("level_db", it->level_db, -200, 200, error) &&
           check_each("tx_gains", it->tx_gains, n_tx, sqrt(MAX_POWER), error) &&
           check_each("rx_gains", it->rx_gains, n_rx, sqrt(MAX_POWER), error) &&
           check_each("rx_noise", it->rx_noise, n_rx, MAX_POWER, error);
}

static bool check_gains(const stbc_channel_config *config, stbc_error *error)
{
    if (config->taps && (config->powers || config->rician_k != 0)) {
        stbc_fail(error, STBC_INVALID, "%s is given with taps; allowed: one or the other",
                  config->powers ? "powers" : "rician_k");
        return false;
    }
    if (config->taps) {
        const size_t n = config->n_paths * config->n_tx * config->n_rx;
        return stbc_check_finite("taps", config->taps, n, error);
    }
    bool has_power = !config->powers;
    for (int p = 0; p < config->n_paths && !has_power; p++) {
        has_power = config->powers[p] != 0;
    }
    if (!has_power) {
        stbc_fail(error, STBC_INVALID, "powers is all zeros; allowed: at least one above 0");
        return false;
    }
    return check_each("powers", config->powers, config->n_paths, MAX_POWER, error) &&
           stbc_check_real("rician_k", config->rician_k, 0, MAX_POWER, error);
}

static bool check_config(const stbc_channel_config *config, stbc_error *error)
{
    return stbc_check_int("n_tx", config->n_tx, 1, STBC_MAX_TX, error) &&
           stbc_check_int("n_rx", config->n_rx, 1, STBC_MAX_RX, error) &&
           stbc_check_int("the number of paths", config->n_paths, 1, STBC_CHANNEL_MAX_PATHS,
                          error) &&
           check_each("delays", config->delays, config->n_paths, STBC_CHANNEL_MAX_DELAY, error) &&
           check_each("tx_skew", config->tx_skew, config->n_tx, STBC_CHANNEL_MAX_DELAY, error) &&
           check_each("rx_skew", config->rx_skew, config->n_rx, STBC_CHANNEL_MAX_DELAY, error) &&
           check_gains(config, error) &&
           check_impairments(&config->impairments, config->n_tx, config->n_rx, config->taps, error);
}

static bool init_stages(stbc_channel *channel, const stbc_profile *profile,
                        const stbc_channel_model *model, stbc_error *error)
{
    const stbc_channel_config *config = &profile->config;
    stbc_multipath *multipath = &channel->multipath;
    channel->info = (stbc_channel_info){
        .n_tx = config->n_tx, .n_rx = config->n_rx, .impairments = config->impairments};
    stbc_multipath_init(multipath, profile, &channel->info, &channel->arena);
    stbc_resampler_init(&channel->resampler, config->n_rx, &channel->arena);
    stbc_front_end_init(&channel->front, &channel->info, &channel->arena);
    multipath->amplifier.smoothness = model->smoothness;
    return stbc_arena_check(&channel->arena, error) &&
           stbc_check_real("smoothness", model->smoothness, 0.5, 100, error) &&
           stbc_channel_set_saturation(channel, model->saturation, error) == STBC_OK &&
           stbc_correlation_init(&multipath->correlation, config, model, &channel->arena, error);
}

stbc_channel *stbc_channel_create(const stbc_channel_config *config, stbc_error *error)
{
    return stbc_channel_create_with(config, NULL, error);
}

stbc_channel *stbc_channel_create_with(const stbc_channel_config *config,
                                       const stbc_channel_model *model, stbc_error *error)
{
    model = model ? model : &DEFAULT_MODEL;
    stbc_profile profile;
    if (!stbc_profile_init(&profile, config, model, error) ||
        !check_config(&profile.config, error)) {
        return NULL;
    }
    stbc_channel *channel = calloc(1, sizeof *channel);
    if (!channel) {
        stbc_fail_memory(error);
        return NULL;
    }
    if (!init_stages(channel, &profile, model, error)) {
        stbc_channel_destroy(channel);
        return NULL;
    }
    stbc_resampler_set_offset(&channel->resampler, config->impairments.clock_offset);
    stbc_channel_reset(channel, config->seed);
    return channel;
}

void stbc_channel_destroy(stbc_channel *channel)
{
    if (channel) {
        stbc_arena_free(&channel->arena);
        free(channel);
    }
}

const stbc_channel_info *stbc_channel_get_info(const stbc_channel *channel)
{
    return &channel->info;
}

static bool changes_response(const stbc_channel_info *info, const stbc_impairments *next)
{
    const stbc_impairments *now = &info->impairments;
    bool changes = next->doppler != now->doppler;
    for (int tx = 0; tx < info->n_tx; tx++) {
        changes |= next->tx_gains[tx] != now->tx_gains[tx];
    }
    for (int rx = 0; rx < info->n_rx; rx++) {
        changes |= next->rx_gains[rx] != now->rx_gains[rx];
    }
    return changes;
}

stbc_status stbc_channel_set_impairments(stbc_channel *channel, const stbc_impairments *impairments,
                                         stbc_error *error)
{
    stbc_channel_info *info = &channel->info;
    if (!check_impairments(impairments, info->n_tx, info->n_rx, channel->multipath.is_fixed,
                           error)) {
        return STBC_INVALID;
    }
    if (changes_response(info, impairments)) {
        channel->multipath.changed_at = channel->multipath.time;
    }
    stbc_front_end_end_chunk(&channel->front);
    info->impairments = *impairments;
    stbc_multipath_update(&channel->multipath);
    stbc_resampler_set_offset(&channel->resampler, impairments->clock_offset);
    return STBC_OK;
}

stbc_status stbc_channel_set_saturation(stbc_channel *channel, double saturation, stbc_error *error)
{
    if (saturation != 0 &&
        !stbc_check_real("saturation", saturation, 1 / MAX_POWER, MAX_POWER, error)) {
        stbc_extend_error(error, ", ", "or 0 for none");
        return STBC_INVALID;
    }
    channel->multipath.amplifier.saturation = saturation;
    return STBC_OK;
}

stbc_status stbc_channel_set_interferers(stbc_channel *channel, const stbc_interferer *interferers,
                                         int n, stbc_error *error)
{
    if (!stbc_check_interferers(interferers, n, error)) {
        return STBC_INVALID;
    }
    stbc_front_end_end_chunk(&channel->front);
    stbc_interferers_set(&channel->front.interferers, interferers, n);
    return STBC_OK;
}

void stbc_channel_reset(stbc_channel *channel, uint64_t seed)
{
    stbc_multipath_reset(&channel->multipath, seed);
    stbc_resampler_reset(&channel->resampler);
    stbc_front_end_reset(&channel->front, seed);
}

void stbc_channel_redraw(stbc_channel *channel)
{
    stbc_multipath_redraw(&channel->multipath);
}

void stbc_channel_seek(stbc_channel *channel, double time)
{
    channel->multipath.periods = time * channel->multipath.doppler;
    channel->multipath.since_knot = 0;
    stbc_multipath_update(&channel->multipath);
}

/* The paths' powers, each times how far it lies beyond reach of the middle. */
static double spill(const stbc_multipath *multipath, int middle, double reach)
{
    double sum = 0;
    for (int i = 0; i < multipath->n_paths; i++) {
        const stbc_path *path = &multipath->paths[i];
        const double power = path->scattered * path->scattered + stbc_power(path->steady);
        sum += power * fmax(fabs(path->delay - middle) - reach, 0);
    }
    return sum;
}

int stbc_channel_middle_delay(const stbc_channel *channel, int prefix)
{
    const stbc_multipath *multipath = &channel->multipath;
    double least = INFINITY;
    double greatest = 0;
    for (int i = 0; i < multipath->n_paths; i++) {
        least = fmin(least, multipath->paths[i].delay);
        greatest = fmax(greatest, multipath->paths[i].delay);
    }
    int middle = (int)((least + greatest) / 2);
    const double reach = prefix / 2.0;
    const double tie = 1 - 1e-6;
    for (int step = -1; step <= 1; step += 2) { /* the spill is convex */
        while (middle + step >= 0 &&
               spill(multipath, middle + step, reach) < tie * spill(multipath, middle, reach)) {
            middle += step;
        }
    }
    return middle;
}

size_t stbc_channel_max_output(size_t n_samples)
{
    return n_samples + n_samples / 512 + 2;
}

size_t stbc_channel_execute(stbc_channel *channel, const stbc_complex *const *tx, size_t n_samples,
                            stbc_complex *const *rx)
{
    size_t n_out = 0;
    for (size_t first = 0; first < n_samples; first += STBC_PLANE_CHUNK) {
        int n = (int)STBC_MIN(n_samples - first, STBC_PLANE_CHUNK);
        n = stbc_multipath_execute(&channel->multipath, tx, first, n, &channel->resampler.line);
        stbc_planes signal;
        n = stbc_resampler_execute(&channel->resampler, n, &signal);
        stbc_front_end_execute(&channel->front, signal, n, rx, n_out);
        n_out += n;
    }
    return n_out;
}

size_t stbc_channel_flush(stbc_channel *channel, stbc_complex *const *rx)
{
    const int n_waiting =
        -channel->info.first_delay + (channel->resampler.is_active ? STBC_SINC_AFTER : 0);
    const size_t n_out = stbc_channel_execute(channel, NULL, n_waiting, rx);
    stbc_multipath_forget_input(&channel->multipath);
    stbc_resampler_reset(&channel->resampler);
    return n_out;
}

void stbc_channel_get_taps(const stbc_channel *channel, stbc_complex *taps)
{
    const stbc_channel_info *info = &channel->info;
    const stbc_multipath *multipath = &channel->multipath;
    const stbc_complex *terms = stbc_multipath_present_taps(multipath);
    memset(taps, 0, info->n_taps * info->n_tx * info->n_rx * sizeof *taps);
    for (int term = 0; term < multipath->first_term[info->n_rx]; term++) {
        taps[multipath->places[term]] = terms[term];
    }
}

/* Terms run up the delays of each antenna pair in turn, so most phasors follow from the last. */
static void add_terms(const stbc_channel *channel, const stbc_complex *terms, double frequency,
                      stbc_complex *response)
{
    const stbc_channel_info *info = &channel->info;
    const stbc_multipath *multipath = &channel->multipath;
    const int n_pairs = info->n_tx * info->n_rx;
    const double complex step = cexp(-2 * M_PI * I * frequency);
    double complex turn = 1;
    int next_tap = -info->first_delay;
    for (int term = 0; term < multipath->first_term[info->n_rx]; term++) {
        const int tap = multipath->places[term] / n_pairs;
        const int delay = tap + info->first_delay;
        if (tap != next_tap) {
            turn = delay == 0 ? 1 : cexp(-2 * M_PI * I * frequency * delay);
        }
        response[multipath->places[term] % n_pairs] += terms[term] * (stbc_complex)turn;
        turn *= step;
        next_tap = tap + 1;
    }
}

static void transform(const stbc_channel *channel, const stbc_complex *terms,
                      const double *frequencies, size_t n, stbc_complex *response)
{
    const int n_pairs = channel->info.n_tx * channel->info.n_rx;
    memset(response, 0, n * n_pairs * sizeof *response);
    for (size_t i = 0; i < n; i++) {
        add_terms(channel, terms, frequencies[i], response + i * n_pairs);
    }
}

void stbc_channel_get_response(const stbc_channel *channel, const double *frequencies, size_t n,
                               stbc_complex *response)
{
    transform(channel, stbc_multipath_present_taps(&channel->multipath), frequencies, n, response);
}

static bool check_instant(const stbc_multipath *multipath, double instant, stbc_error *error)
{
    const uint64_t period = multipath->redraw_period;
    const uint64_t first = multipath->changed_at;
    const uint64_t last =
        period > 0 ? multipath->time - multipath->time % period + (period - 1) : MAX_INSTANT;
    if (instant >= (double)first && instant <= (double)STBC_MIN(last, MAX_INSTANT)) {
        return true;
    }
    stbc_fail(error, STBC_INVALID,
              "the instant is %.15g; allowed: %" PRIu64 " to %" PRIu64
              ", over which the present draw, Doppler shift and gains hold",
              instant, first, STBC_MIN(last, MAX_INSTANT));
    return false;
}

stbc_status stbc_channel_get_response_at(stbc_channel *channel, double instant,
                                         const double *frequencies, size_t n,
                                         stbc_complex *response, stbc_error *error)
{
    if (!check_instant(&channel->multipath, instant, error)) {
        return STBC_INVALID;
    }
    const stbc_complex *terms = stbc_multipath_taps_at(&channel->multipath, instant);
    transform(channel, terms, frequencies, n, response);
    return STBC_OK;
}
