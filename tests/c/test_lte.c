/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The LTE receiver as a stream. test_lte.py checks it against the standard and the air. */
#include "testing.h"

#include "internal/hooks.h"
#include "math/random.h"
#include "math/scalar.h"

#include <stbc/lte.h>
#include <stdlib.h>

enum { CELL_ID = 77, FIRST_FRAME = 1020, N_FRAMES = 14, N_SAMPLES = N_FRAMES * STBC_LTE_FRAME };

typedef struct {
    int n_bursts;
    int last_number;
    int64_t last_offset;
    stbc_complex sum;
} tally;

static int make_signal(void **state)
{
    static stbc_complex antennas[2][STBC_LTE_FRAME];
    static stbc_complex samples[N_SAMPLES];
    for (int i = 0; i < N_SAMPLES; i++) {
        const int at = i % STBC_LTE_FRAME;
        if (at == 0) {
            stbc_lte_make_frame(CELL_ID, (FIRST_FRAME + i / STBC_LTE_FRAME) % 1024,
                                (stbc_complex *)antennas, NULL);
        }
        samples[i] = (antennas[0][at] + 0.7F * I * antennas[1][at]) *
                     stbc_phasor(STBC_TURN * (float)(i % 50) / 50);
    }
    stbc_random random;
    stbc_random_seed(&random, 1, 0);
    stbc_random_add_noise(&random, 0.05F, samples, N_SAMPLES);
    *state = samples;
    return 0;
}

static void note_burst(const stbc_lte_burst *burst, void *user)
{
    tally *seen = user;
    seen->n_bursts++;
    seen->last_number = burst->frame_number;
    seen->last_offset = burst->offset;
    for (int i = 0; i < 2 * STBC_LTE_BLOCKS; i++) {
        seen->sum += burst->blocks[i] * conjf(burst->symbols[i]);
    }
}

static stbc_lte *create(tally *seen)
{
    static const char *const RECEIVERS[] = {"blind", "cumulant", "pilots"};
    stbc_lte_config config;
    stbc_lte_defaults(&config);
    config.receivers = RECEIVERS;
    config.n_receivers = STBC_COUNT(RECEIVERS);
    config.max_cells = 1;
    config.on_burst = note_burst;
    config.user = seen;
    stbc_lte *lte = stbc_lte_create(&config, NULL);
    assert_non_null(lte);
    return lte;
}

/* Every burst that was given must have decoded, up to the last frame's. */
static void finish(stbc_lte *lte, const tally *seen, int n_given, int n_counted)
{
    stbc_lte_flush(lte, 0);
    const stbc_lte_cell *cell = stbc_lte_get_cell(lte, 0);
    assert_non_null(cell);
    assert_null(stbc_lte_get_cell(lte, 1));
    assert_int_equal(cell->cell_id, CELL_ID);
    assert_within(cell->carrier_offset, STBC_LTE_RATE / 50.0, 50);
    assert_int_equal(cell->bursts, n_counted);
    for (int i = 0; i < 3; i++) {
        assert_int_equal(cell->bursts_ok[i], n_given);
    }
    assert_int_equal(seen->n_bursts, n_given);
    assert_int_equal(seen->last_number, (FIRST_FRAME + N_FRAMES - 1) % 1024);
    assert_int_equal(seen->last_offset, N_SAMPLES - STBC_LTE_FRAME);
    stbc_lte_destroy(lte);
}

static void test_cuts_change_nothing(void **state)
{
    const stbc_complex *samples = *state;
    const int pieces[2] = {N_SAMPLES, 997};
    tally seen[2] = {{0}};
    for (int i = 0; i < 2; i++) {
        stbc_lte *lte = create(seen + i);
        for (int first = 0; first < N_SAMPLES; first += pieces[i]) {
            stbc_lte_execute(lte, samples + first, STBC_MIN(pieces[i], N_SAMPLES - first));
        }
        finish(lte, seen + i, N_FRAMES, N_FRAMES);
    }
    assert_true(seen[0].sum == seen[1].sum);
}

static void test_a_gap_of_known_length_keeps_the_cell(void **state)
{
    enum { BEFORE = 9 * STBC_LTE_FRAME - 100, LOST = 3 * STBC_LTE_FRAME + 5000 };
    const stbc_complex *samples = *state;
    tally seen = {0};
    stbc_lte *lte = create(&seen);
    stbc_lte_execute(lte, samples, BEFORE);
    stbc_lte_flush(lte, LOST);
    stbc_lte_execute(lte, samples + BEFORE + LOST, N_SAMPLES - BEFORE - LOST);
    finish(lte, &seen, 10, 10); /* one burst is left, which no search could confirm */
}

static void test_wild_samples_cost_only_their_own_bursts(void **state)
{
    const stbc_complex wild[] = {NAN, INFINITY, 3e38F, 0};
    stbc_complex *samples = malloc(sizeof *samples * N_SAMPLES);
    memcpy(samples, *state, sizeof *samples * N_SAMPLES);
    for (int i = 0; i < 2 * STBC_LTE_FRAME; i++) {
        samples[3 * STBC_LTE_FRAME + i] = wild[i % STBC_COUNT(wild)];
    }
    tally seen = {0};
    stbc_lte *lte = create(&seen);
    stbc_lte_execute(lte, samples, N_SAMPLES);
    free(samples);
    finish(lte, &seen, N_FRAMES - 2, N_FRAMES);
}

static void test_scraps_give_no_cell(void **state)
{
    const size_t lengths[] = {0, 1, 200, STBC_LTE_FRAME + 500};
    tally seen = {0};
    stbc_lte *lte = create(&seen);
    for (int i = 0; i < STBC_COUNT(lengths); i++) {
        stbc_lte_execute(lte, *state, lengths[i]);
        stbc_lte_flush(lte, i % 2 ? 0 : UINT64_MAX);
        assert_int_equal(stbc_lte_check_length(lengths[i], NULL), STBC_INVALID);
    }
    assert_null(stbc_lte_get_cell(lte, 0));
    stbc_lte_destroy(lte);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_cuts_change_nothing),
        cmocka_unit_test(test_a_gap_of_known_length_keeps_the_cell),
        cmocka_unit_test(test_wild_samples_cost_only_their_own_bursts),
        cmocka_unit_test(test_scraps_give_no_cell),
    };
    return cmocka_run_group_tests(tests, make_signal, NULL);
}
