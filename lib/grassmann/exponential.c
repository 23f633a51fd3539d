/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The exponential map of Kammoun and Belfiore, for 2 antennas and 4 slots. */
#include "grassmann/design.h"

#include "base/error.h"

#include <string.h>

enum { N_TX = 2, N_SLOTS = 4, ENTRIES = N_TX * N_SLOTS, MAX_SIZE = 256 };
enum { ALPHA, THETA_RE, THETA_IM, PHI_RE, PHI_IM, N_PARAMETERS };

/* Symbol k of codeword q is Gray-coded in its bits, the first in the most significant. */
static double complex symbol_of(int size, int q, int k)
{
    if (size < MAX_SIZE) {
        return q >> (3 - k) & 1 ? -1 : 1;
    }
    const int label = q >> (6 - 2 * k);
    return CMPLX(label & 2 ? -1 : 1, label & 1 ? -1 : 1) * M_SQRT1_2;
}

/* function(sqrt(gram)) for a Hermitian gram [2, 2]: the line through its two eigenvalues. */
static void apply_to_root(double (*function)(double), double complex gram[2][2],
                          double complex result[2][2])
{
    const double mean = 0.5 * creal(gram[0][0] + gram[1][1]);
    const double radius = hypot(creal(gram[0][0]) - mean, cabs(gram[0][1]));
    const double low = function(sqrt(fmax(0, mean - radius)));
    const double high = function(sqrt(mean + radius));
    const double slope = radius > 0 ? (high - low) / (2 * radius) : 0;
    for (int i = 0; i < 2; i++) {
        for (int j = 0; j < 2; j++) {
            result[i][j] = slope * gram[i][j] + (i == j ? 0.5 * (low + high) - slope * mean : 0);
        }
    }
}

/* Equation (8), as [cos(S), sinc(S) alpha B] with S^2 = alpha^2 B B^H, which needs no SVD. */
static void map_codeword(const double *parameters, int size, int q, double complex *codeword)
{
    const double complex theta = CMPLX(parameters[THETA_RE], parameters[THETA_IM]);
    const double complex phi = CMPLX(parameters[PHI_RE], parameters[PHI_IM]);
    double complex s[4];
    for (int k = 0; k < 4; k++) {
        s[k] = parameters[ALPHA] * M_SQRT1_2 * symbol_of(size, q, k);
    }
    const double complex b[2][2] = {{s[0] + phi * s[1], theta * (s[2] + phi * s[3])},
                                    {theta * (s[2] - phi * s[3]), s[0] - phi * s[1]}};
    double complex gram[2][2];
    for (int i = 0; i < 4; i++) {
        gram[i / 2][i % 2] = stbc_column_product(b[i % 2], b[i / 2], 2);
    }
    double complex cosine[2][2];
    double complex ratio[2][2];
    apply_to_root(cos, gram, cosine);
    apply_to_root(stbc_sinc, gram, ratio);
    for (int i = 0; i < N_TX; i++) {
        for (int j = 0; j < 2; j++) {
            codeword[i * N_SLOTS + j] = cosine[i][j];
            codeword[i * N_SLOTS + 2 + j] = ratio[i][0] * b[0][j] + ratio[i][1] * b[1][j];
        }
    }
}

double stbc_exponential_objective(void *context, const double *point, double *gradient)
{
    const double step = 1e-5; /* the map is smooth, so a central difference is good to 1e-10 */
    stbc_designer *designer = context;
    const int size = designer->config.size;
    for (int q = 0; q < size; q++) {
        map_codeword(point, size, q, designer->codewords + q * ENTRIES);
    }
    const double value = stbc_packing_evaluate(&designer->packing, designer->codewords,
                                               designer->sharpness, designer->gradient);
    for (int k = 0; k < N_PARAMETERS; k++) {
        double moved[N_PARAMETERS];
        memcpy(moved, point, sizeof moved);
        gradient[k] = 0;
        for (int sign = -1; sign <= 1; sign += 2) {
            moved[k] = point[k] + sign * step;
            for (int q = 0; q < size; q++) {
                double complex codeword[ENTRIES];
                map_codeword(moved, size, q, codeword);
                stbc_add_scaled(codeword, -1, designer->codewords + q * ENTRIES, ENTRIES);
                gradient[k] += creal(stbc_column_product(codeword, designer->gradient + q * ENTRIES,
                                                         ENTRIES)) /
                               (2 * sign * step);
            }
        }
    }
    return stbc_designer_report(designer, value);
}

static bool check_map_size(int size, stbc_error *error)
{
    const bool allowed = size == 16 || size == MAX_SIZE;
    if (!allowed) {
        stbc_fail(error, STBC_INVALID, "size is %d; allowed for the exponential map: 16, 256",
                  size);
    }
    return allowed;
}

void stbc_exponential_defaults(stbc_exponential_config *config, int size, bool optimized)
{
    *config = (stbc_exponential_config){size, 0.566, stbc_phasor(M_PI / 8), stbc_phasor(M_PI / 4)};
    if (optimized && size == 16) {
        config->alpha = 1.347487;
        config->theta = CMPLXF(-0.751030, 0.660268);
        config->phi = CMPLXF(0, 1);
    } else if (optimized) {
        config->alpha = 0.642888;
        config->theta = CMPLXF(-0.927574, -0.310642);
        config->phi = CMPLXF(-0.962063, -0.636342);
    }
}

static void to_parameters(const stbc_exponential_config *config, double *parameters)
{
    parameters[ALPHA] = config->alpha;
    parameters[THETA_RE] = crealf(config->theta);
    parameters[THETA_IM] = cimagf(config->theta);
    parameters[PHI_RE] = crealf(config->phi);
    parameters[PHI_IM] = cimagf(config->phi);
}

stbc_codebook *stbc_codebook_create_exponential(const stbc_exponential_config *config,
                                                stbc_error *error)
{
    if (!check_map_size(config->size, error) ||
        !stbc_check_real("alpha", config->alpha, -1000, 1000, error) ||
        !stbc_check_real("|theta|", cabsf(config->theta), 0, 1000, error) ||
        !stbc_check_real("|phi|", cabsf(config->phi), 0, 1000, error)) {
        return NULL;
    }
    double parameters[N_PARAMETERS];
    double complex columns[MAX_SIZE * ENTRIES];
    to_parameters(config, parameters);
    for (int q = 0; q < config->size; q++) {
        map_codeword(parameters, config->size, q, columns + q * ENTRIES);
    }
    return stbc_codebook_from_columns("custom", config->size, N_SLOTS, N_TX, columns, error);
}

/* The first start is the published one, and the others have random phases and spreads. */
static void search_parameters(stbc_designer *designer, stbc_exponential_config *best)
{
    const int size = designer->config.size;
    const int default_starts = size < MAX_SIZE ? 64 : 12;
    const int starts = designer->config.starts ? designer->config.starts : default_starts;
    double best_value = -INFINITY;
    stbc_exponential_config start;
    stbc_exponential_defaults(&start, size, false);
    for (int i = 0; i < starts && !designer->cancelled; i++) {
        double point[N_PARAMETERS];
        to_parameters(&start, point);
        const double value = stbc_designer_anneal(designer, stbc_exponential_objective, point,
                                                  2.0 * size, 1e5, 30, 1.0 / starts);
        if (value > best_value) {
            best_value = value;
            *best = (stbc_exponential_config){size, point[ALPHA],
                                              CMPLXF(point[THETA_RE], point[THETA_IM]),
                                              CMPLXF(point[PHI_RE], point[PHI_IM])};
        }
        start.alpha = 0.4 + 0.5 * stbc_random_uniform(&designer->random);
        start.theta = stbc_phasor(2 * M_PI * stbc_random_uniform(&designer->random));
        start.phi = stbc_phasor(2 * M_PI * stbc_random_uniform(&designer->random));
    }
}

stbc_status stbc_exponential_optimize(const stbc_design_config *design,
                                      stbc_exponential_config *result, stbc_error *error)
{
    if (!stbc_check_int("n_tx of the exponential map", design->n_tx, N_TX, N_TX, error) ||
        !stbc_check_int("length of the exponential map", design->n_slots, N_SLOTS, N_SLOTS,
                        error) ||
        !check_map_size(design->size, error)) {
        return STBC_INVALID;
    }
    stbc_designer designer;
    stbc_status status = STBC_OK;
    if (stbc_designer_init(&designer, design, N_PARAMETERS, error)) {
        search_parameters(&designer, result);
    } else {
        status = designer.arena.failed ? STBC_NO_MEMORY : STBC_INVALID;
    }
    return stbc_designer_finish(&designer, error) ? status : STBC_FAILED;
}
