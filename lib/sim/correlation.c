/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sim/correlation.h"

#include "base/error.h"
#include "math/linalg.h"
#include "math/scalar.h"

_Static_assert((int)STBC_MAX_TX <= STBC_MAX_ARRAY && (int)STBC_MAX_RX <= STBC_MAX_ARRAY,
               "an array holds either end's antennas");

enum { MAX_ENTRIES = STBC_MAX_ARRAY * STBC_MAX_ARRAY };

/* How far a matrix may be from a true correlation, so that one typed from a table is taken. */
static const double ROUNDING = 1e-3;

/* Stands for no correlation where a logarithm is needed. */
static const double FAINTEST = 1e-6;

/* 3GPP TS 36.101, annex B.2.3, for the downlink: the correlation of an array's two ends. */
static const char *const LEVELS[] = {"low", "medium", "high"};
static const double TX_ENDS[] = {0, 0.3, 0.9};
static const double RX_ENDS[] = {0, 0.9, 0.9};

/* R[i][j] = ends^(((i - j) / (n - 1))^2), which is the standard's for 1, 2 and 4 antennas. */
static void fill_level(double ends, int n, double complex *matrix)
{
    for (int i = 0; i < n; i++) {
        for (int j = 0; j < n; j++) {
            matrix[i * n + j] = i == j ? 1 : pow(ends, pow((i - j) / (n - 1.0), 2));
        }
    }
}

static bool check_entries(const char *name, const stbc_complex *given, int n, stbc_error *error)
{
    if (!stbc_check_finite(name, given, n * n, error)) {
        return false;
    }
    for (int i = 0; i < n; i++) {
        for (int j = 0; j <= i; j++) {
            const stbc_complex wanted = i == j ? 1 : conjf(given[j * n + i]);
            if (cabsf(given[i * n + j] - wanted) > ROUNDING) {
                stbc_fail(error, STBC_INVALID,
                          "%s is wrong at [%d][%d]; allowed: a Hermitian matrix with 1 on its "
                          "diagonal",
                          name, i, j);
                return false;
            }
        }
    }
    return true;
}

/* root [n, n] = V sqrt(values) V^H, taking those below 0 as 0. Destroys the matrix, and returns its
 * least eigenvalue, or NaN if LAPACK fails. */
static double take_root(stbc_eigen *eigen, double complex *matrix, int n, stbc_complex *root)
{
    double values[STBC_MAX_ARRAY];
    double complex vectors[MAX_ENTRIES];
    if (!stbc_eigen_hermitian(eigen, matrix, n, n, values, vectors)) {
        return NAN;
    }
    for (int i = 0; i < n; i++) {
        for (int j = 0; j < n; j++) {
            double complex sum = 0;
            for (int k = 0; k < n; k++) {
                sum += sqrt(fmax(values[k], 0)) * vectors[k * n + i] * conj(vectors[k * n + j]);
            }
            root[i * n + j] = sum;
        }
    }
    return values[n - 1];
}

static double log_size(double complex entry)
{
    return log(fmax(cabs(entry), FAINTEST));
}

/* Mixing would make a steady ray fade, so its phases carry the correlation instead. Gaussian phases
 * give |E e^(j (a - b))| = e^(-var(a - b) / 2), which sets their covariance against antenna 0's.
 * That is exact for 3GPP's matrices, where it makes a plane wave, and for exponential ones. */
static void plan_ray(stbc_array *array, stbc_eigen *eigen, const double complex *matrix)
{
    const int n = array->n;
    double complex covariance[MAX_ENTRIES];
    for (int i = 0; i < n; i++) {
        array->mean_phases[i] = carg(matrix[i * n]);
        for (int j = 0; j < n; j++) {
            covariance[i * n + j] =
                log_size(matrix[i * n + j]) - log_size(matrix[i * n]) - log_size(matrix[j * n]);
        }
    }
    take_root(eigen, covariance, n, array->phase_root);
}

/* From the matrix given [n, n], or without one from the correlation of the array's ends. */
static bool init_array(stbc_array *array, const char *name, const stbc_complex *given, double ends,
                       stbc_eigen *eigen, stbc_error *error)
{
    const int n = array->n;
    if (given && !check_entries(name, given, n, error)) {
        return false;
    }
    double complex matrix[MAX_ENTRIES];
    fill_level(ends, n, matrix);
    for (int i = 0; given && i < n * n; i++) {
        matrix[i] = given[i];
    }
    plan_ray(array, eigen, matrix);
    const double least = take_root(eigen, matrix, n, array->root);
    if (least >= -ROUNDING) {
        return true;
    }
    stbc_fail(error, STBC_INVALID,
              "%s has the eigenvalue %.3g, which no antennas can have; allowed: none below 0", name,
              least);
    return false;
}

static bool is_identity(const stbc_complex *matrix, int n)
{
    for (int i = 0; matrix && i < n * n; i++) {
        if (matrix[i] != (i % (n + 1) == 0 ? 1 : 0)) {
            return false;
        }
    }
    return true;
}

bool stbc_correlation_init(stbc_correlation *correlation, const stbc_channel_config *config,
                           const stbc_channel_model *model, stbc_arena *arena, stbc_error *error)
{
    const int level =
        stbc_find_choice("correlation", model->correlation ? model->correlation : "low", LEVELS,
                         STBC_COUNT(LEVELS), error);
    if (level < 0) {
        return false;
    }
    correlation->tx.n = config->n_tx;
    correlation->rx.n = config->n_rx;
    correlation->is_active = level > 0 || !is_identity(model->tx_correlation, config->n_tx) ||
                             !is_identity(model->rx_correlation, config->n_rx);
    if (!correlation->is_active) {
        return true;
    }
    if (config->taps) {
        stbc_fail(error, STBC_INVALID,
                  "a correlation is given with taps; allowed: one or the other");
        return false;
    }
    stbc_eigen eigen;
    stbc_eigen_init(&eigen, STBC_MAX_ARRAY, arena);
    return stbc_arena_check(arena, error) &&
           init_array(&correlation->tx, "tx_correlation", model->tx_correlation, TX_ENDS[level],
                      &eigen, error) &&
           init_array(&correlation->rx, "rx_correlation", model->rx_correlation, RX_ENDS[level],
                      &eigen, error);
}

/* x = root x, for x [n] whose elements lie stride apart. */
static void mix(const stbc_complex *root, int n, stbc_complex *x, int stride)
{
    stbc_complex mixed[STBC_MAX_ARRAY];
    for (int i = 0; i < n; i++) {
        mixed[i] = 0;
        for (int j = 0; j < n; j++) {
            mixed[i] += root[i * n + j] * x[j * stride];
        }
    }
    for (int i = 0; i < n; i++) {
        x[i * stride] = mixed[i];
    }
}

void stbc_correlation_apply(const stbc_correlation *correlation, stbc_complex *gains, int n)
{
    const int n_tx = correlation->tx.n;
    const int n_rx = correlation->rx.n;
    for (int i = 0; correlation->is_active && i < n; i++) {
        stbc_complex *matrix = gains + i * n_tx * n_rx;
        for (int tx = 0; tx < n_tx; tx++) {
            mix(correlation->rx.root, n_rx, matrix + tx * n_rx, 1);
        }
        for (int rx = 0; rx < n_rx; rx++) {
            mix(correlation->tx.root, n_tx, matrix + rx, n_rx);
        }
    }
}

static void draw_phases(const stbc_array *array, stbc_random *random, float *phases)
{
    stbc_complex normal[STBC_MAX_ARRAY];
    for (int i = 0; i < array->n; i++) {
        normal[i] = M_SQRT2 * stbc_random_gaussian(random); /* each part has unit variance */
    }
    mix(array->phase_root, array->n, normal, 1);
    for (int i = 0; i < array->n; i++) {
        phases[i] = array->mean_phases[i] + crealf(normal[i]);
    }
}

void stbc_correlation_draw_ray(const stbc_correlation *correlation, stbc_random *random,
                               float *phases)
{
    const int n_rx = correlation->rx.n;
    const int n_pairs = correlation->tx.n * n_rx;
    if (!correlation->is_active) {
        for (int pair = 0; pair < n_pairs; pair++) {
            phases[pair] = 2 * M_PI * stbc_random_uniform(random);
        }
        return;
    }
    const float common = 2 * M_PI * stbc_random_uniform(random);
    float tx_phases[STBC_MAX_ARRAY] = {0};
    float rx_phases[STBC_MAX_ARRAY] = {0};
    draw_phases(&correlation->tx, random, tx_phases);
    draw_phases(&correlation->rx, random, rx_phases);
    for (int pair = 0; pair < n_pairs; pair++) {
        phases[pair] = common + tx_phases[pair / n_rx] + rx_phases[pair % n_rx];
    }
}
