/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The designer's gradients, and what the GLRT promises about calls and vector paths. */
#include "testing.h"

#include "grassmann/design.h"
#include "grassmann/lanes.h"
#include "grassmann/long_window.h"

#include <stbc/glrt.h>

enum { MAX_REALS = 512 };

static double free_value(void *context, const double *point, double *gradient)
{
    stbc_designer *designer = context;
    return stbc_packing_evaluate_free(&designer->packing, (const double complex *)point,
                                      designer->sharpness, designer->codewords, designer->triangles,
                                      (double complex *)gradient);
}

static double direct_value(void *context, const double *point, double *gradient)
{
    stbc_designer *designer = context;
    return stbc_packing_evaluate(&designer->packing, (const double complex *)point,
                                 designer->sharpness, (double complex *)gradient);
}

/* Central differences agree to 1e-6 of the gradient's largest part. */
static void assert_gradient(stbc_designer *designer, stbc_objective objective, double *point, int n)
{
    const double step = 1e-6;
    double gradient[MAX_REALS];
    double unused[MAX_REALS];
    assert_true(n <= MAX_REALS);
    objective(designer, point, gradient);
    const double largest = fabs(gradient[cblas_idamax(n, gradient, 1)]);
    assert_true(largest > 1e-3);
    for (int i = 0; i < n; i++) {
        point[i] += step;
        const double above = objective(designer, point, unused);
        point[i] -= 2 * step;
        const double below = objective(designer, point, unused);
        point[i] += step;
        assert_true(fabs((above - below) / (2 * step) - gradient[i]) < 1e-6 * largest);
    }
}

static void check_gradient_of(stbc_design_config config)
{
    stbc_designer designer;
    assert_true(stbc_designer_init(&designer, &config, 0, NULL));
    double point[MAX_REALS] = {0};
    for (int i = 0; i < 2 * designer.n_entries; i++) {
        point[i] = stbc_random_uniform(&designer.random) - 0.5;
    }
    const bool soft = config.method == STBC_DESIGN_SOFT_MIN;
    designer.sharpness = soft ? 5 : STBC_HARD_MINIMUM;
    assert_gradient(&designer, soft ? free_value : direct_value, point, 2 * designer.n_entries);
    stbc_designer_finish(&designer, NULL);
}

static void gradients_match_finite_differences(void **state)
{
    (void)state;
    const stbc_design_config shapes[] = {
        {.n_tx = 1, .n_slots = 3, .size = 5, .blocks = 1},
        {.n_tx = 2, .n_slots = 4, .size = 18, .blocks = 1},
        {.n_tx = 3, .n_slots = 7, .size = 3, .blocks = 1},
        {.n_tx = 2, .n_slots = 4, .size = 3, .blocks = 2},
        {.n_tx = 2, .n_slots = 5, .size = 3, .order = 1, .blocks = 2},
        {.n_tx = 1, .n_slots = 6, .size = 2, .order = 1, .blocks = 3},
    };
    for (int i = 0; i < 4 * STBC_COUNT(shapes); i++) {
        stbc_design_config config = shapes[i / 4];
        config.criterion = (stbc_criterion)(i % 2);
        config.method = (stbc_design_method)(i / 2 % 2);
        check_gradient_of(config);
    }
}

static void exponential_gradient_matches_finite_differences(void **state)
{
    (void)state;
    double parameters[] = {0.6, 0.8, 0.5, 0.3, 0.9};
    stbc_design_config config;
    stbc_design_defaults(&config);
    stbc_designer designer;
    assert_true(stbc_designer_init(&designer, &config, STBC_COUNT(parameters), NULL));
    designer.sharpness = 10;
    assert_gradient(&designer, stbc_exponential_objective, parameters, STBC_COUNT(parameters));
    stbc_designer_finish(&designer, NULL);
}

/* rx [n_blocks, n_slots, 2] from sent [n_blocks], over a channel with a delay on one antenna. */
static void send_blocks(const stbc_codebook_info *info, uint64_t seed, float noise, int n_blocks,
                        int32_t *sent, stbc_complex *rx)
{
    stbc_random random;
    stbc_random_seed(&random, seed, 0);
    for (int block = 0; block < n_blocks; block++) {
        sent[block] = (int32_t)stbc_random_below(&random, info->size);
        for (int slot = 0; slot < info->n_slots; slot++) {
            const stbc_complex *x = info->codewords + (sent[block] * info->n_slots + slot) * 2;
            const stbc_complex delayed = x[1] * stbc_phasor(0.5F * (float)slot);
            rx[(block * info->n_slots + slot) * 2] = x[0] + delayed;
            rx[(block * info->n_slots + slot) * 2 + 1] = I * x[0] - 0.7F * delayed;
        }
    }
    stbc_random_add_noise(&random, noise, rx, (size_t)n_blocks * info->n_slots * 2);
}

static void cutting_rows_into_calls_changes_nothing(void **state)
{
    (void)state;
    enum { ROWS = 83, POSITIONS = 5, BLOCKS = ROWS * POSITIONS, BITS = 4 };
    static stbc_complex rx[BLOCKS * 4 * 2];
    static int32_t indices[2][BLOCKS];
    static float llrs[2][BLOCKS * BITS];
    stbc_codebook *book = stbc_codebook_create("grassmann-2tx-4x16", NULL);
    send_blocks(stbc_codebook_get_info(book), 1, 0.3F, BLOCKS, indices[0], rx);
    stbc_glrt_config config;
    stbc_glrt_defaults(&config);
    config.codebook = book;
    config.n_positions = POSITIONS;
    config.blocks = 2;
    for (config.order = STBC_GLRT_AUTO; config.order <= 1; config.order++) {
        stbc_glrt *glrt = stbc_glrt_create(&config, NULL);
        stbc_glrt_execute(glrt, rx, ROWS, indices[0], llrs[0]);
        stbc_glrt_reset(glrt);
        for (int row = 0, n = 0; row < ROWS; row += n) {
            n = STBC_MIN(1 + row * 7 % 11, ROWS - row);
            stbc_glrt_execute(glrt, rx + row * POSITIONS * 8, n, indices[1] + row * POSITIONS,
                              llrs[1] + row * POSITIONS * BITS);
        }
        assert_memory_equal(indices[0], indices[1], sizeof indices[0]);
        for (int i = 0; i < BLOCKS * BITS; i++) { /* BLAS may round each lane its own way */
            assert_within(llrs[0][i], llrs[1][i], 0.01);
        }
        stbc_glrt_destroy(glrt);
    }
    stbc_codebook_destroy(book);
}

static void long_window_decodes_any_phase_on_both_paths(void **state)
{
    (void)state;
    enum { ROWS = 61, WIDTH = 4 * 2, BITS = 8, USED_LANES = 7 };
    static stbc_complex rx[USED_LANES][ROWS * WIDTH];
    static stbc_cvec y[ROWS * WIDTH];
    static stbc_vec llrs[ROWS * BITS];
    int32_t sent[USED_LANES][ROWS];
    stbc_codebook *book = stbc_codebook_create("grassmann-2tx-4x256", NULL);
    for (int lane = 0; lane < USED_LANES; lane++) {
        send_blocks(stbc_codebook_get_info(book), lane, 0.003F, ROWS, sent[lane], rx[lane]);
        for (int i = 0; i < ROWS * WIDTH; i++) {
            const int row = i / WIDTH;
            cvec_set(&y[i], lane, rx[lane][i] * stbc_phasor((float)(row * row)));
        }
    }
    stbc_arena arena = {0};
    stbc_long_window window;
    stbc_long_window_init(&window, stbc_codebook_get_info(book), 2, &arena);
    const stbc_long_job job = {y, llrs, ROWS, 1};
    for (int plain = 0; plain < 2; plain++) {
        stbc_vec residual = vec_splat(INFINITY);
        if (plain) {
            stbc_long_window_decode_plain(&window, &job, 0, &residual);
        } else {
            STBC_CALL(stbc_long_window_decode, &window, &job, 0, &residual);
        }
        for (int i = 0; i < ROWS * BITS; i++) {
            for (int lane = 0; lane < USED_LANES; lane++) {
                assert_int_equal(llrs[i][lane] < 0,
                                 sent[lane][i / BITS] >> (BITS - 1 - i % BITS) & 1);
            }
            assert_true(llrs[i][USED_LANES] == 0);
        }
        assert_within(residual[0], 0.003, 0.001);
    }
    stbc_arena_free(&arena);
    stbc_codebook_destroy(book);
}

static void small_bank_agrees_with_plain_sums_on_both_paths(void **state)
{
    (void)state;
    enum { COUNT = 7, FEATURES = 5, STRIDE = 4 };
    float bank[COUNT * FEATURES];
    stbc_vec features[STBC_BANK_WINDOWS * FEATURES];
    for (int i = 0; i < STBC_COUNT(bank); i++) {
        bank[i] = (float)(i * i % 11);
    }
    for (int i = 0; i < STBC_COUNT(features); i++) {
        features[i] = (stbc_vec){0, 1, 2, 3, 4, 5, 6, 7} - (float)i;
    }
    for (int n = 1; n <= STBC_BANK_WINDOWS; n++) {
        stbc_vec costs[2][COUNT * STRIDE] = {0};
        stbc_apply_bank_plain(bank, COUNT, FEATURES, features, n, costs[0], STRIDE);
        STBC_CALL(stbc_apply_bank, bank, COUNT, FEATURES, features, n, costs[1], STRIDE);
        for (int at = 0; at < COUNT * STRIDE; at++) {
            stbc_vec sum = {0};
            for (int i = 0; at % STRIDE < n && i < FEATURES; i++) {
                sum += bank[at / STRIDE * FEATURES + i] * features[at % STRIDE * FEATURES + i];
            }
            for (int lane = 0; lane < STBC_LANES; lane++) { /* small integers are exact */
                assert_true(costs[0][at][lane] == sum[lane] && costs[1][at][lane] == sum[lane]);
            }
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(gradients_match_finite_differences),
        cmocka_unit_test(exponential_gradient_matches_finite_differences),
        cmocka_unit_test(cutting_rows_into_calls_changes_nothing),
        cmocka_unit_test(long_window_decodes_any_phase_on_both_paths),
        cmocka_unit_test(small_bank_agrees_with_plain_sums_on_both_paths),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
