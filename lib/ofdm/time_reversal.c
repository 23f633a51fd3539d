/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Single-carrier bursts from sub-channels. A cyclic prefix makes the channel circulant, and the
 * time-reversal precoder is an FFT with a phase on each output, so it makes that diagonal. */
#include <stbc/bem.h>

#include "base/error.h"
#include "ofdm/precoder.h"

#include <stdlib.h>
#include <string.h>

struct stbc_time_reversal {
    stbc_arena arena;
    stbc_precoder transform;
    int n_slots;
    int prefix;
};

stbc_time_reversal *stbc_time_reversal_create(int n_subchannels, int n_slots, int prefix,
                                              stbc_error *error)
{
    if (!stbc_check_int("n_subchannels", n_subchannels, 1, STBC_MAX_SUBCHANNELS, error) ||
        !stbc_check_int("n_slots", n_slots, 1, STBC_MAX_SLOTS, error) ||
        !stbc_check_int("prefix", prefix, 0, n_subchannels, error)) {
        return NULL;
    }
    stbc_time_reversal *modem = calloc(1, sizeof *modem);
    if (!modem) {
        stbc_fail_memory(error);
        return NULL;
    }
    modem->n_slots = n_slots;
    modem->prefix = prefix;
    if (!stbc_precoder_init(&modem->transform, "time-reversal", n_subchannels, NULL, &modem->arena,
                            error)) {
        stbc_time_reversal_destroy(modem);
        return NULL;
    }
    return modem;
}

void stbc_time_reversal_destroy(stbc_time_reversal *modem)
{
    if (modem) {
        stbc_arena_free(&modem->arena);
        free(modem);
    }
}

/* Where a burst's first sub-channel lies among the slots. */
static size_t first_slot(const stbc_time_reversal *modem, size_t burst)
{
    return burst / modem->n_slots * modem->transform.n * modem->n_slots + burst % modem->n_slots;
}

void stbc_time_reversal_modulate(stbc_time_reversal *modem, const stbc_complex *slots,
                                 size_t n_rows, stbc_complex *samples)
{
    const int n = modem->transform.n;
    for (size_t burst = 0; burst < n_rows * modem->n_slots; burst++) {
        stbc_precoder_apply(&modem->transform, true, slots + first_slot(modem, burst),
                            modem->n_slots, samples + modem->prefix, 1);
        memcpy(samples, samples + n, sizeof *samples * modem->prefix);
        samples += modem->prefix + n;
    }
}

void stbc_time_reversal_demodulate(stbc_time_reversal *modem, const stbc_complex *samples,
                                   size_t n_rows, stbc_complex *slots)
{
    for (size_t burst = 0; burst < n_rows * modem->n_slots; burst++) {
        stbc_precoder_apply(&modem->transform, false, samples + modem->prefix, 1,
                            slots + first_slot(modem, burst), modem->n_slots);
        samples += modem->prefix + modem->transform.n;
    }
}
