/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "estimate/checks.h"

#include "base/error.h"
#include "estimate/method.h"

/* Beyond these, sums of powers would leave the range of a float. */
static const double LEAST_POWER = 1e-24;
static const double MOST_POWER = 1e24;

static bool is_unitary(const stbc_complex *matrix, int n)
{
    stbc_complex product[STBC_MAX_TX * STBC_MAX_TX];
    stbc_multiply(matrix, true, matrix, n, n, product);
    for (int i = 0; i < n * n; i++) {
        if (!(cabsf(product[i] - (i % (n + 1) == 0)) < 1e-3F)) {
            return false;
        }
    }
    return true;
}

static bool check_subchannels(const stbc_estimator_config *config, stbc_error *error)
{
    const int n = config->n_subchannels;
    const int n_tx = config->code->info.n_tx;
    if (config->basis &&
        (!stbc_check_int("the basis's order", config->order, 1, n, error) ||
         !stbc_check_finite("basis", config->basis, (size_t)n * config->order, error))) {
        return false;
    }
    for (int c = 0; c < n; c++) {
        if (config->rotations && !is_unitary(config->rotations + c * n_tx * n_tx, n_tx)) {
            stbc_fail(error, STBC_INVALID, "rotations[%d] is not unitary", c);
            return false;
        }
        if (config->positions &&
            !stbc_check_real("a position", config->positions[c], -1e6, 1e6, error)) {
            return false;
        }
    }
    return true;
}

bool stbc_check_estimator_config(const stbc_estimator_config *config, stbc_error *error)
{
    return stbc_check_pointer("code", config->code, error) &&
           (config->any_modulation ||
            stbc_code_check_modulation(config->code, config->modulation, error) == STBC_OK) &&
           stbc_check_int("n_rx", config->n_rx, 1, STBC_MAX_RX, error) &&
           stbc_check_int("n_subchannels", config->n_subchannels, 1, STBC_MAX_SUBCHANNELS, error) &&
           stbc_check_int("the window's length in blocks", config->max_blocks, 1,
                          STBC_MAX_WINDOW / config->n_subchannels, error) &&
           stbc_check_int("passes", config->passes, STBC_AUTO_PASSES, 100, error) &&
           stbc_check_real("forgetting", config->forgetting, 0.5, 1, error) &&
           check_subchannels(config, error);
}

static bool check_known(const stbc_estimator_config *config, const stbc_window *window,
                        stbc_error *error)
{
    const int n_blocks = config->n_subchannels * window->n_blocks;
    const size_t n_symbols = (size_t)window->n_known * config->code->info.n_symbols;
    if (window->n_known == 0) {
        return true;
    }
    if (!stbc_check_int("the number of known blocks", window->n_known, 0, n_blocks, error) ||
        !stbc_check_pointer("known", window->known, error) ||
        !stbc_check_finite("known", window->known, n_symbols, error)) {
        return false;
    }
    const double power = stbc_energy(window->known, n_symbols);
    if (!stbc_check_real("the mean power of known", power / n_symbols, 1e-6, 1e6, error)) {
        return false;
    }
    for (int k = 0; window->known_at && k < window->n_known; k++) {
        if (!stbc_check_int("an entry of known_at", window->known_at[k], 0, n_blocks - 1, error)) {
            return false;
        }
    }
    return true;
}

static bool check_samples(const stbc_complex *rx, size_t n, float *mean_power, stbc_error *error)
{
    const double power = stbc_energy(rx, n) / (double)n;
    *mean_power = (float)power;
    if (power >= LEAST_POWER && power <= MOST_POWER) {
        return true;
    }
    if (!stbc_check_finite("rx", rx, n, error)) {
        return false;
    }
    if (power == 0) {
        stbc_fail(error, STBC_INVALID, "rx is all zeros, so it says nothing of the channel");
        return false;
    }
    return stbc_check_real("the mean power of rx", power, LEAST_POWER, MOST_POWER, error);
}

bool stbc_check_estimator_input(const stbc_estimator_config *config, const stbc_window *window,
                                float *mean_power, stbc_error *error)
{
    const size_t width = (size_t)config->code->info.n_slots * config->n_rx;
    return stbc_check_pointer("window", window, error) &&
           stbc_check_int("the number of blocks", window->n_blocks, 1, config->max_blocks, error) &&
           stbc_check_pointer("rx", window->rx, error) && check_known(config, window, error) &&
           check_samples(window->rx, width * config->n_subchannels * window->n_blocks, mean_power,
                         error);
}

bool stbc_check_window(const stbc_window *window, int least_blocks, stbc_error *error)
{
    if (window->n_blocks < least_blocks) {
        stbc_fail(error, STBC_INVALID, "the window has too few blocks, %d; allowed: %d or more",
                  window->n_blocks, least_blocks);
    }
    return window->n_blocks >= least_blocks;
}
