/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Bit labels for codewords, by simulated annealing on swaps of two labels. */
#include "grassmann/design.h"

#include "base/error.h"

#include <string.h>

enum { N_TEMPERATURES = 40 };

typedef struct {
    int size;
    float *confusion; /* [size, size], symmetric, with a mean row sum of 1 */
    int *labels;      /* [size] */
    double *pulls;    /* [bits, size]: a codeword's confusion with ones, less that with zeros */
} labelling;

/* Errors fall as a power of the distance on a fading channel: d^-(2 n_tx n_rx) for equal angles.
 * This takes two receive antennas. */
static void fill_confusion(float *confusion, const stbc_codebook_info *info, stbc_arena *arena)
{
    const int size = info->size;
    const int width = info->n_slots * info->n_slots;
    double complex *columns = stbc_codebook_columns(info, arena);
    double *projectors = stbc_arena_alloc(arena, (size_t)size * width, sizeof *projectors);
    double *overlaps = stbc_arena_alloc(arena, size, sizeof *overlaps);
    if (arena->failed) {
        return;
    }
    stbc_linalg_init();
    float least = INFINITY;
    for (int i = 0; i < size; i++) {
        double complex *basis = columns + i * info->n_tx * info->n_slots;
        stbc_orthonormalize(basis, info->n_tx, info->n_slots, NULL);
        stbc_pack_projector(basis, info->n_tx, info->n_slots, projectors + i * width);
        cblas_dgemv(CblasRowMajor, CblasNoTrans, i + 1, width, 1, projectors, width,
                    projectors + i * width, 1, 0, overlaps, 1);
        for (int j = 0; j < i; j++) {
            confusion[i * size + j] = (float)(info->n_tx - overlaps[j]);
            least = fminf(least, confusion[i * size + j]);
        }
    }
    double total = 0;
    for (int i = 0; i < size; i++) {
        for (int j = 0; j < i; j++) {
            const float weight = powf(least / confusion[i * size + j], 2.0F * info->n_tx);
            confusion[i * size + j] = weight;
            confusion[j * size + i] = weight;
            total += 2 * weight;
        }
    }
    cblas_sscal(size * size, (float)(size / total), confusion, 1);
}

/* Accounts for a change of the given bits of codeword q's label, to their present values. */
static void pull_others(labelling *state, int q, int changed, double amount)
{
    for (; changed; changed &= changed - 1) {
        const int bit = __builtin_ctz(changed);
        const double signed_amount = state->labels[q] >> bit & 1 ? amount : -amount;
        for (int other = 0; other < state->size; other++) {
            state->pulls[bit * state->size + other] +=
                signed_amount * state->confusion[q * state->size + other];
        }
    }
}

/* How much swapping two labels adds to the sum over pairs of confusion times differing bits. */
static double swap_cost(const labelling *state, int a, int b)
{
    double cost = 0;
    for (int changed = state->labels[a] ^ state->labels[b]; changed; changed &= changed - 1) {
        const int bit = __builtin_ctz(changed);
        const double pull =
            state->pulls[bit * state->size + a] - state->pulls[bit * state->size + b];
        cost += (state->labels[a] >> bit & 1 ? pull : -pull) +
                2 * state->confusion[a * state->size + b];
    }
    return cost;
}

static void anneal_labels(labelling *state, uint64_t seed)
{
    const int size = state->size;
    stbc_random random;
    stbc_random_seed(&random, seed, 1);
    for (int q = 0; q < size; q++) {
        state->labels[q] = q;
        pull_others(state, q, size - 1, 1);
    }
    double temperature = 0; /* starts at a fraction of what a random swap changes */
    for (int q = 1; q < size; q++) {
        temperature += 0.5 * fabs(swap_cost(state, q, (int)stbc_random_below(&random, q))) / size;
    }
    /* This keeps it to seconds. */
    const int n_tries = STBC_MIN(STBC_MIN(200 * size, 50000), (1 << 26) / size);
    for (int stage = 0; stage <= N_TEMPERATURES; stage++) {
        temperature *= stage < N_TEMPERATURES ? 0.92 : 0;
        for (int attempt = 0; attempt < n_tries; attempt++) {
            const int a = (int)stbc_random_below(&random, size);
            const int b = (int)stbc_random_below(&random, size);
            if (swap_cost(state, a, b) < -temperature * log(1 - stbc_random_uniform(&random))) {
                const int changed = state->labels[a] ^ state->labels[b];
                state->labels[a] ^= changed;
                state->labels[b] ^= changed;
                pull_others(state, a, changed, 2);
                pull_others(state, b, changed, 2);
            }
        }
    }
}

/* labels may be NULL, for each codeword's own index. */
static double mean_differing_bits(const float *confusion, const int *labels, int size)
{
    double sum = 0;
    for (int i = 0; i < size; i++) {
        for (int j = 0; j < size; j++) {
            sum += confusion[i * size + j] *
                   __builtin_popcount(labels ? labels[i] ^ labels[j] : i ^ j);
        }
    }
    return sum / size;
}

double stbc_bits_per_error(const stbc_codebook_info *info)
{
    if (!info->bits) {
        return 0;
    }
    stbc_arena arena = {0};
    float *confusion = stbc_arena_alloc(&arena, info->size * info->size, sizeof *confusion);
    fill_confusion(confusion, info, &arena);
    const double mean = arena.failed ? -1 : mean_differing_bits(confusion, NULL, info->size);
    stbc_arena_free(&arena);
    return mean;
}

stbc_codebook *stbc_codebook_relabel(const stbc_codebook *codebook, uint64_t seed,
                                     stbc_error *error)
{
    if (!stbc_check_pointer("codebook", codebook, error) ||
        stbc_codebook_check_bits(codebook, error) != STBC_OK) {
        return NULL;
    }
    const stbc_codebook_info *info = stbc_codebook_get_info(codebook);
    const int size = info->size;
    const int n_entries = info->n_slots * info->n_tx;
    stbc_arena arena = {0};
    labelling state = {.size = size};
    STBC_ALLOC(&arena, state.confusion, size * size);
    STBC_ALLOC(&arena, state.labels, size);
    STBC_ALLOC(&arena, state.pulls, info->bits * size);
    stbc_complex *codewords = stbc_arena_alloc(&arena, size * n_entries, sizeof *codewords);
    fill_confusion(state.confusion, info, &arena);
    stbc_codebook *result = NULL;
    if (stbc_arena_check(&arena, error)) {
        anneal_labels(&state, seed);
        const bool better = mean_differing_bits(state.confusion, state.labels, size) <
                            mean_differing_bits(state.confusion, NULL, size);
        for (int q = 0; q < size; q++) {
            memcpy(codewords + (better ? state.labels[q] : q) * n_entries,
                   info->codewords + q * n_entries, n_entries * sizeof *codewords);
        }
        result = stbc_codebook_create_custom(size, info->n_slots, info->n_tx, codewords, error);
    }
    stbc_arena_free(&arena);
    return result;
}
