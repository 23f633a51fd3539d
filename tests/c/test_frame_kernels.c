/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The AVX2 and plain forms of the receiver's kernels agree, at odd sizes and alignments. */
#include "testing.h"

#include "detect/linear.h"
#include "estimate/track/smoother.h"
#include "fec/soft.h"
#include "math/random.h"
#include "ofdm/demodulator.h"
#include "ofdm/samples.h"
#include "sync/delay_profile.h"
#include "sync/training.h"
#include "sync/trigger.h"

#ifdef STBC_HAVE_AVX2
#define ON_PATH(path, name, ...) ((path) ? name##_avx2 : name##_plain)(__VA_ARGS__)
#else
#define ON_PATH(path, name, ...) ((void)(path), name##_plain(__VA_ARGS__))
#endif

enum { N_LANES = 21, N_GROUPS = 3, ROOM = 8192 };

/* Each case runs one path on the same input, and writes all its results to out. */
typedef void (*kernel_case)(int path, float *in, float *out, stbc_arena *arena);

static void run_samples(int path, float *in, float *out, stbc_arena *arena)
{
    (void)arena;
    const stbc_complex *x = (const stbc_complex *)in;
    const stbc_spread moments = ON_PATH(path, stbc_samples_spread, x, x + 3, I, 37);
    memcpy(out, &moments, sizeof moments);
    out[3] = ON_PATH(path, stbc_samples_scale, x, 37, 0.3F, (stbc_complex *)(out + 4));
    *(stbc_complex *)(out + 250) = ON_PATH(path, stbc_samples_likeness, x, x + 3, 37);
}

static void run_demodulator(int path, float *in, float *out, stbc_arena *arena)
{
    const stbc_cvec turns = *(const stbc_cvec *)(in + 501);
    stbc_bin_group groups[] = {{turns, {5, 0, 69, 7, 7, 11, 2, 1}, false}, {turns, {62}, true}};
    const stbc_lane_map lanes = {1, 1, 2, groups};
    const stbc_complex *x = (const stbc_complex *)in;
    const stbc_capture capture = {{x, x + 301, x + 602}, {0.5F, I}, {1, 2, 3}, 0.3};
    for (int n_rx = 2; n_rx <= 3; n_rx++, out += 500) {
        stbc_demodulator demodulator;
        stbc_demodulator_init(&demodulator, 70, 9, n_rx, arena);
        ON_PATH(path, stbc_demodulate, &demodulator, &capture, &lanes, 1, 2, (stbc_cvec *)out);
    }
}

static void run_trigger(int path, float *in, float *out, stbc_arena *arena)
{
    const stbc_complex *antennas[] = {(stbc_complex *)in, (stbc_complex *)in + 1501};
    for (int fft_size = 66; fft_size < 200; fft_size += 68) {
        stbc_trigger trigger;
        stbc_trigger_init(&trigger, fft_size, 9, 4, 2, arena);
        stbc_trigger_reset(&trigger, 0);
        ON_PATH(path, stbc_trigger_extend, &trigger, antennas, 56);
        memcpy(out, trigger.metric, sizeof *out * 3 * trigger.capacity);
        out += 3 * trigger.capacity;
    }
}

static void run_profiler(int path, float *in, float *out, stbc_arena *arena)
{
    stbc_profiler profiler = {.n = 70,
                              .n_tx = 2,
                              .n_rx = 1,
                              .n_symbols = 4,
                              .n_carriers = 50,
                              .max_shift = 4,
                              .widest = 35};
    stbc_profiler_init(&profiler, arena);
    memcpy(profiler.templates, in + 1000, sizeof(stbc_cvec) * 2 * 4 * stbc_groups(70));
    for (int symbol = 0; symbol < 4; symbol++) {
        ON_PATH(path, stbc_profiler_load, &profiler, 0, symbol, (stbc_complex *)in + 71 * symbol,
                1);
    }
    const stbc_delay_cluster cluster =
        ON_PATH(path, stbc_profiler_measure, &profiler, -2, 0.3F, out);
    const float found[] = {cluster.mean, cluster.excess, cluster.first, cluster.width};
    memcpy(out + 200, found, sizeof found);
}

static void run_training(int path, float *in, float *out, stbc_arena *arena)
{
    stbc_training training = {3,
                              2,
                              N_GROUPS,
                              (stbc_vec *)in,
                              (stbc_cvec *)(in + 101),
                              (stbc_cvec *)(in + 1001),
                              NULL,
                              (stbc_vec *)(in + 31),
                              in + 61,
                              in + 71,
                              (stbc_cvec *)(out + 1001)};
    STBC_ALLOC(arena, training.senders, 6 * N_GROUPS);
    for (int cell = 0; cell < 6 * N_GROUPS * STBC_LANES; cell++) {
        ((int32_t *)training.senders)[cell] = cell % 3;
    }
    memset(training.values, 0, sizeof(stbc_cvec) * N_GROUPS);
    stbc_cvec *channel = (stbc_cvec *)(out + 301);
    ON_PATH(path, stbc_training_whiten, &training, 4, 6, N_LANES, out, (stbc_vec *)(out + 3));
    ON_PATH(path, stbc_training_turn, &training, 0, 6);
    ON_PATH(path, stbc_training_estimate, &training, 6, channel);
    ON_PATH(path, stbc_training_combine, &training, 5, channel, (stbc_cvec *)(out + 101),
            (stbc_alignment *)(out + 201));
}

static void run_smoother(int path, float *in, float *out, stbc_arena *arena)
{
    float positions[77];
    for (int lane = 0; lane < STBC_COUNT(positions); lane++) {
        positions[lane] = lane - 30.5F + (lane > 30);
    }
    stbc_smoother smoother;
    stbc_smoother_init(&smoother, positions, STBC_COUNT(positions), 0.1F, arena);
    const stbc_window_fit fit =
        ON_PATH(path, stbc_smoother_fit, &smoother, (stbc_delay_window){5, 0.02F}, (stbc_cvec *)in,
                3, 0.2F, (stbc_cvec *)(out + 101));
    memcpy(out, &fit, sizeof fit);
    ON_PATH(path, stbc_smoother_profile, &smoother, (stbc_cvec *)in, 3, out + 3);
}

static void run_link(int path, stbc_link link, float *in, float *out)
{
    const stbc_grid grid = {link, N_LANES, N_GROUPS, 1, link.n_slots, in, (stbc_cvec *)(in + 101),
                            NULL};
    const stbc_turn turn = {{0.1F, -2, 40}, 0.03F};
    stbc_vec power[N_GROUPS];
    stbc_vec noise[N_GROUPS];
    stbc_vec weights[N_GROUPS];
    stbc_vec filters[N_GROUPS * STBC_MAX_FILTER];
    for (int group = 0; group < N_GROUPS; group++) {
        power[group] = cvec_power(grid.y[group]);
    }
    const stbc_pass pass = {(stbc_cvec *)(in + 1001),
                            filters,
                            weights,
                            (stbc_cvec *)(out + 101),
                            (stbc_vec *)(out + 601),
                            (stbc_vec *)(out + 631),
                            (stbc_vec *)(out + 701),
                            NULL};
    out[0] = ON_PATH(path, stbc_lane_noise, power, N_LANES, 4, noise, weights);
    ON_PATH(path, stbc_filter_design, link, pass.h, noise, N_GROUPS, filters);
    /* The plain form of the general detector, against the one that the table chooses. */
    (path ? stbc_detector_for(link.code).detect_row
          : stbc_linear_row_plain)(&grid, 0, &turn, &pass, (stbc_alignment *)(out + 1));
    ON_PATH(path, stbc_equalize, link, grid.y, pass.h, filters, (stbc_vec *)(out + 1301),
            (stbc_vec *)(out + 1401));
}

static void run_grid(int path, float *in, float *out, stbc_arena *arena)
{
    (void)arena;
    const char *const names[] = {"alamouti", "alamouti-lte", "rate34-3tx", "quasi-4tx", "siso"};
    const stbc_modulation modulations[] = {STBC_QPSK, STBC_8PSK, STBC_64QAM, STBC_16QAM, STBC_BPSK};
    for (int i = 0; i < STBC_COUNT(names); i++) {
        stbc_code *code = stbc_code_create(names[i], NULL);
        run_link(path, stbc_link_make(code, modulations[i], 2), in, out + 1600 * i);
        stbc_code_destroy(code);
    }
}

static void run_quantizer(int path, float *in, float *out, stbc_arena *arena)
{
    (void)arena;
    int8_t soft[1 + 13 * STBC_LANES];
    in[5] = 40;
    ON_PATH(path, stbc_quantize_llrs, (stbc_vec *)in, 13, 100, (stbc_soft_scale)STBC_ANY_SCALE,
            soft + 1);
    for (int i = 1; i < STBC_COUNT(soft); i++) {
        out[i] = soft[i];
    }
}

static float *run_on_path(kernel_case run, int path, stbc_arena *arena)
{
    stbc_complex *in = stbc_arena_alloc(arena, ROOM, sizeof *in);
    float *out = stbc_arena_alloc(arena, ROOM + 1, sizeof *out);
    stbc_random random;
    stbc_random_seed(&random, 1, 0);
    stbc_random_add_noise(&random, 1, in, ROOM);
    run(path, (float *)in + 1, out + 1, arena);
    return out + 1;
}

static void assert_paths_agree(kernel_case run)
{
    if (!stbc_use_avx2()) {
        skip();
    }
    stbc_arena arena = {0};
    const float *plain = run_on_path(run, 0, &arena);
    const float *vector = run_on_path(run, 1, &arena);
    int n_written = 0;
    for (int i = 0; i < ROOM; i++) {
        assert_true(fabsf(plain[i] - vector[i]) <= 1e-3F * (1 + fabsf(plain[i])));
        n_written += plain[i] != 0;
    }
    assert_true(n_written > 50);
    stbc_arena_free(&arena);
}

static void paths_agree(void **state)
{
    assert_paths_agree(*(kernel_case *)*state);
}

#define CASE(run)                                                                                  \
    {                                                                                              \
#run, paths_agree, NULL, NULL, &(kernel_case)                                              \
        {                                                                                          \
            run                                                                                    \
        }                                                                                          \
    }

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(run_samples),  CASE(run_trigger), CASE(run_profiler),  CASE(run_training),
        CASE(run_smoother), CASE(run_grid),    CASE(run_quantizer), CASE(run_demodulator),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
