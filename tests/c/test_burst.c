/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Random streams of whole and damaged bursts. tests/python/test_burst.py checks their accuracy. */
#include "testing.h"

#include "base/arena.h"
#include "math/arrays.h"
#include "math/random.h"
#include "math/scalar.h"

#include <stbc/burst.h>
#include <stbc/channel.h>

enum { N_LINKS = 12, N_BURSTS = 12, ROOM = STBC_MAX_STRETCH + STBC_MAX_STRETCH / 8 };

typedef struct {
    stbc_random random;
    int n_tx;
    int n_rx;
    stbc_burst_tx *tx;
    stbc_channel *channel;
    stbc_burst_sync *sync;
    stbc_complex *stretch[STBC_MAX_TX];
    stbc_complex *sent[STBC_MAX_TX];
    stbc_complex *heard[STBC_MAX_RX];
    size_t lengths[N_BURSTS]; /* of the stretches that came back */
} burst_link;

static void take_burst(const stbc_burst *burst, void *user)
{
    burst_link *link = user;
    assert_true(burst->number < N_BURSTS && link->lengths[burst->number] == 0);
    assert_true(isfinite(stbc_energy(burst->samples, burst->n_rx * burst->n_samples)));
    link->lengths[burst->number] = burst->n_samples;
}

static void open_link(burst_link *link, int n_tx, int n_rx, uint64_t seed, stbc_arena *arena)
{
    *link = (burst_link){.n_tx = n_tx, .n_rx = n_rx};
    stbc_random_seed(&link->random, seed, 0);
    stbc_channel_config air;
    stbc_channel_defaults(&air);
    air.n_tx = n_tx;
    air.n_rx = n_rx;
    air.n_paths = 4;
    air.seed = seed;
    air.impairments.noise_power = 1e-3;
    air.impairments.carrier_offset = (stbc_random_uniform(&link->random) - 0.5) / 8;
    air.impairments.clock_offset = 400 * (stbc_random_uniform(&link->random) - 0.5);
    air.impairments.level_db = 200 * (stbc_random_uniform(&link->random) - 0.5);
    link->channel = stbc_channel_create(&air, NULL);
    link->tx = stbc_burst_tx_create(&(stbc_burst_tx_config){n_tx, 1, 1}, NULL);
    link->sync =
        stbc_burst_sync_create(&(stbc_burst_sync_config){n_tx, n_rx, take_burst, link}, NULL);
    for (int i = 0; i < STBC_MAX(n_tx, n_rx); i++) {
        STBC_ALLOC(arena, link->stretch[i], ROOM);
        STBC_ALLOC(arena, link->sent[i], ROOM);
        STBC_ALLOC(arena, link->heard[i], ROOM);
    }
    assert_true(link->channel && link->tx && link->sync && !arena->failed);
}

static void close_link(burst_link *link, stbc_arena *arena)
{
    stbc_burst_tx_destroy(link->tx);
    stbc_channel_destroy(link->channel);
    stbc_burst_sync_destroy(link->sync);
    stbc_arena_free(arena);
}

/* Returns the samples that link->heard then holds. */
static size_t send_burst(burst_link *link, uint32_t number, size_t length)
{
    for (int i = 0; i < link->n_tx; i++) {
        memset(link->stretch[i], 0, sizeof(stbc_complex) * length);
        stbc_random_add_noise(&link->random, 1.0F / link->n_tx, link->stretch[i], length);
    }
    assert_int_equal(stbc_burst_tx_execute(link->tx, number,
                                           (const stbc_complex *const *)link->stretch, length,
                                           link->sent, NULL),
                     STBC_OK);
    const size_t n =
        stbc_channel_execute(link->channel, (const stbc_complex *const *)link->sent,
                             stbc_burst_tx_length(link->tx, length, NULL), link->heard);
    stbc_complex *rest[STBC_MAX_RX];
    for (int i = 0; i < link->n_rx; i++) {
        rest[i] = link->heard[i] + n;
    }
    return n + stbc_channel_flush(link->channel, rest);
}

static void hear(burst_link *link, size_t n)
{
    stbc_burst_sync_execute(link->sync, (const stbc_complex *const *)link->heard, n);
}

/* Cuts the burst short, with or without a flush, or overwrites a run of it. */
static void hear_damaged(burst_link *link, size_t n)
{
    static const float VALUES[] = {0, NAN, INFINITY, 1e11F, 1e-30F, 3e38F};
    const size_t place = stbc_random_below(&link->random, n);
    const uint32_t kind = stbc_random_below(&link->random, 2 + STBC_COUNT(VALUES));
    if (kind < 2) {
        hear(link, place);
        if (kind) {
            stbc_burst_sync_flush(link->sync);
        }
        return;
    }
    const size_t end = place + stbc_random_below(&link->random, n - place);
    for (int rx = 0; rx < link->n_rx; rx++) {
        for (size_t i = place; i < end; i++) {
            link->heard[rx][i] = VALUES[kind - 2] * stbc_random_gaussian(&link->random);
        }
    }
    hear(link, n);
}

static void damage_costs_no_other_burst(void **state)
{
    (void)state;
    for (int seed = 0; seed < N_LINKS; seed++) {
        stbc_arena arena = {0};
        burst_link link;
        size_t lengths[N_BURSTS];
        open_link(&link, 1 + seed % STBC_MAX_TX, 1 + 3 * seed % STBC_MAX_RX, seed, &arena);
        for (uint32_t number = 0; number < N_BURSTS; number++) {
            lengths[number] = 1 + stbc_random_below(&link.random, 2U << number);
            (number % 2 ? hear : hear_damaged)(&link, send_burst(&link, number, lengths[number]));
        }
        stbc_burst_sync_flush(link.sync);
        for (int number = 1; number < N_BURSTS; number += 2) {
            assert_int_equal(link.lengths[number], lengths[number]);
        }
        close_link(&link, &arena);
    }
}

static void the_longest_bursts_fit_behind_one_that_is_cut(void **state)
{
    (void)state;
    stbc_arena arena = {0};
    burst_link link;
    open_link(&link, 1, 1, 0, &arena);
    hear(&link, send_burst(&link, 0, STBC_MAX_STRETCH) / 2);
    hear(&link, send_burst(&link, 1, STBC_MAX_STRETCH));
    hear(&link, send_burst(&link, 2, STBC_MAX_STRETCH));
    const stbc_burst_sync_counters *counters = stbc_burst_sync_get_counters(link.sync);
    assert_true(counters->cut_bursts == 1 && counters->bursts_ok == 2);
    assert_true(link.lengths[1] == STBC_MAX_STRETCH && link.lengths[2] == STBC_MAX_STRETCH);
    close_link(&link, &arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(damage_costs_no_other_burst),
        cmocka_unit_test(the_longest_bursts_fit_behind_one_that_is_cut),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
