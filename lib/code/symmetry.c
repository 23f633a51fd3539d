/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A symmetry sends each part p to a unit vector v_p of parts that keeps the constellation, such
 * that X(v_p) = C_p U for one U. With G = sum_p C_p^H C_p, that U exists exactly when
 *     X(v_p) G^-1 X(v_q)^H = C_p G^-1 C_q^H    for all p and q,
 * so the v_p can be chosen one after another, each tested against those before it. */
#include "code/symmetry.h"

#include "base/error.h"
#include "math/linalg.h"

#include <string.h>

static const float TOLERANCE = 1e-4F;
static const float RIDGE = 1e-6F; /* keeps G invertible if the code leaves an antenna unused */

/* v_p: one symbol of magnitude 1, at a multiple of 45 degrees. */
typedef struct {
    int symbol;
    int eighths;
} image;

typedef struct {
    stbc_link link;
    int n_entries;
    stbc_complex *whitened; /* [n_parts, n_slots, n_tx]: C_p L^-H, where G = L L^H */
    stbc_complex *dual;     /* [n_parts, n_slots, n_tx]: C_p G^-1 */
    stbc_complex *chosen;   /* [n_parts, n_slots, n_tx]: X(v_p) L^-H */
    image images[STBC_MAX_PARTS];
    image *found; /* [STBC_MAX_SYMMETRIES, n_parts] */
    int count;
} search;

static stbc_complex image_value(image v)
{
    static const float COSINE[8] = {1, M_SQRT1_2, 0, -M_SQRT1_2, -1, -M_SQRT1_2, 0, M_SQRT1_2};
    return CMPLXF(COSINE[v.eighths], COSINE[(v.eighths + 6) % 8]);
}

/* X(v), from the dispersion matrices [n_symbols, stride] of the real and the imaginary parts. */
static void encode_image(image v, const stbc_complex *a, const stbc_complex *b, int stride,
                         int n_entries, stbc_complex *x)
{
    const stbc_complex value = image_value(v);
    for (int i = 0; i < n_entries; i++) {
        x[i] = crealf(value) * a[v.symbol * stride + i] + cimagf(value) * b[v.symbol * stride + i];
    }
}

static void whiten(search *state)
{
    const stbc_link link = state->link;
    const int n_tx = link.n_tx;
    const int n_rows = link.n_parts * link.n_slots;
    const stbc_complex one = 1;
    for (int p = 0; p < link.n_parts; p += stbc_part_step(link)) {
        memcpy(state->whitened + p * state->n_entries, stbc_code_matrix(link.code, p),
               sizeof(stbc_complex) * state->n_entries);
    }
    /* In LAPACK's order the stack of C_p is its transpose, and G is its conjugate. */
    stbc_complex factor[STBC_MAX_TX * STBC_MAX_TX] = {0};
    cblas_cherk(CblasColMajor, CblasLower, CblasNoTrans, n_tx, n_rows, 1, state->whitened, n_tx, 0,
                factor, n_tx);
    for (int tx = 0; tx < n_tx; tx++) {
        factor[tx * n_tx + tx] += RIDGE;
    }
    LAPACKE_cpotrf_work(LAPACK_COL_MAJOR, 'L', n_tx, factor, n_tx);
    cblas_ctrsm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, n_tx, n_rows,
                &one, factor, n_tx, state->whitened, n_tx);
    memcpy(state->dual, state->whitened, sizeof(stbc_complex) * n_rows * n_tx);
    cblas_ctrsm(CblasColMajor, CblasLeft, CblasLower, CblasConjTrans, CblasNonUnit, n_tx, n_rows,
                &one, factor, n_tx, state->dual, n_tx);
}

static bool keeps_product(const search *state, int p, int q)
{
    const int n_tx = state->link.n_tx;
    for (int i = p * state->n_entries; i < (p + 1) * state->n_entries; i += n_tx) {
        for (int j = q * state->n_entries; j < (q + 1) * state->n_entries; j += n_tx) {
            stbc_complex difference = 0;
            for (int tx = 0; tx < n_tx; tx++) {
                difference += state->chosen[i + tx] * conjf(state->chosen[j + tx]) -
                              state->whitened[i + tx] * conjf(state->whitened[j + tx]);
            }
            if (stbc_power(difference) > TOLERANCE * TOLERANCE) {
                return false;
            }
        }
    }
    return true;
}

/* Whether v can follow the images of the parts before p. */
static bool try_image(search *state, int p, image v)
{
    const stbc_link link = state->link;
    /* The axes of QAM are independent and may part company; those of 8PSK may not. */
    if (link.modulation == STBC_8PSK && p % 2 == 1 && v.symbol != state->images[p - 1].symbol) {
        return false;
    }
    for (int q = 0; q < p; q += stbc_part_step(link)) {
        const image other = state->images[q];
        if (other.symbol == v.symbol && (other.eighths + 8 - v.eighths) % 4 != 2) {
            return false;
        }
    }
    state->images[p] = v;
    encode_image(v, state->whitened, state->whitened + state->n_entries, 2 * state->n_entries,
                 state->n_entries, state->chosen + p * state->n_entries);
    for (int q = 0; q <= p; q += stbc_part_step(link)) {
        if (!keeps_product(state, p, q)) {
            return false;
        }
    }
    return true;
}

/* Finds the symmetries that keep part 0 in the upper half-plane, the identity first. The others
 * are their negatives. The depth is at most STBC_MAX_PARTS. */
static void extend(search *state, int p)
{
    const stbc_link link = state->link;
    if (p == link.n_parts) {
        if (state->count < STBC_MAX_SYMMETRIES / 2) {
            memcpy(state->found + state->count * link.n_parts, state->images, sizeof(image) * p);
        }
        state->count++;
        return;
    }
    const int n_symbols = link.n_parts / 2;
    const int turn = link.modulation == STBC_8PSK ? 1 : 2 * stbc_part_step(link);
    for (int k = 0; k < n_symbols; k++) {
        for (int eighths = 0; eighths < (p == 0 ? 4 : 8); eighths += turn) {
            const image v = {(p / 2 + k) % n_symbols, (p % 2 * 2 + eighths) % 8};
            if (state->count <= STBC_MAX_SYMMETRIES / 2 && try_image(state, p, v)) {
                extend(state, p + stbc_part_step(link));
            }
        }
    }
}

/* U = G^-1 sum_p C_p^H X(v_p), and row p of Q is v_p. */
static void store_maps(const search *state, const image *images, stbc_complex *u, float *q)
{
    const stbc_link link = state->link;
    const stbc_code_info *info = &link.code->info;
    for (int p = 0; p < link.n_parts; p += stbc_part_step(link)) {
        stbc_complex x[STBC_MAX_ENTRIES];
        const stbc_complex *dual = state->dual + p * state->n_entries;
        encode_image(images[p], info->a, info->b, state->n_entries, state->n_entries, x);
        for (int entry = 0; entry < state->n_entries; entry++) {
            const int row = entry - entry % link.n_tx;
            for (int tx = 0; tx < link.n_tx; tx++) {
                u[entry % link.n_tx * link.n_tx + tx] += conjf(dual[entry]) * x[row + tx];
            }
        }
        q[p * link.n_parts + 2 * images[p].symbol] = crealf(image_value(images[p]));
        q[p * link.n_parts + 2 * images[p].symbol + 1] = cimagf(image_value(images[p]));
    }
    /* Undoes the ridge, so that most codes' maps are exact. */
    float *entries = (float *)u;
    for (int i = 0; i < 2 * link.n_tx * link.n_tx; i++) {
        const float whole = roundf(entries[i]);
        entries[i] = fabsf(entries[i] - whole) < TOLERANCE ? whole : entries[i];
    }
}

static bool allocate_maps(stbc_symmetries *group, stbc_link link, int count, stbc_arena *arena)
{
    *group = (stbc_symmetries){.link = link, .count = count};
    STBC_ALLOC(arena, group->channel_maps, count * link.n_tx * link.n_tx);
    STBC_ALLOC(arena, group->part_maps, count * link.n_parts * link.n_parts);
    return !arena->failed;
}

/* Each odd symmetry is the negative of the one before it. */
static void fill_negatives(stbc_symmetries *group)
{
    const int u_size = group->link.n_tx * group->link.n_tx;
    const int q_size = group->link.n_parts * group->link.n_parts;
    for (int index = 1; index < group->count; index += 2) {
        for (int i = index * u_size; i < (index + 1) * u_size; i++) {
            group->channel_maps[i] = -group->channel_maps[i - u_size];
        }
        for (int i = index * q_size; i < (index + 1) * q_size; i++) {
            group->part_maps[i] = -group->part_maps[i - q_size];
        }
    }
}

static stbc_status find_all(search *state, stbc_symmetries *group, stbc_arena *arena,
                            stbc_error *error)
{
    const stbc_link link = state->link;
    whiten(state);
    extend(state, 0);
    if (state->count > STBC_MAX_SYMMETRIES / 2) {
        return stbc_fail(error, STBC_INVALID,
                         "code \"%s\" with %s has more than %d symmetries, which is too many for a "
                         "blind receiver to settle; use known blocks and the trained method",
                         link.code->info.name, stbc_modulation_name(link.modulation),
                         STBC_MAX_SYMMETRIES);
    }
    if (!allocate_maps(group, link, 2 * state->count, arena)) {
        return stbc_fail_memory(error);
    }
    for (int i = 0; i < state->count; i++) {
        store_maps(state, state->found + i * link.n_parts,
                   group->channel_maps + 2 * i * link.n_tx * link.n_tx,
                   group->part_maps + 2 * i * link.n_parts * link.n_parts);
    }
    fill_negatives(group);
    return STBC_OK;
}

stbc_status stbc_symmetries_init(stbc_symmetries *group, stbc_link link, stbc_arena *arena,
                                 stbc_error *error)
{
    stbc_arena scratch = {0};
    search state = {.link = link, .n_entries = link.n_slots * link.n_tx};
    stbc_linalg_init();
    STBC_ALLOC(&scratch, state.whitened, link.n_parts * state.n_entries);
    STBC_ALLOC(&scratch, state.dual, link.n_parts * state.n_entries);
    STBC_ALLOC(&scratch, state.chosen, link.n_parts * state.n_entries);
    STBC_ALLOC(&scratch, state.found, STBC_MAX_SYMMETRIES / 2 * link.n_parts);
    const stbc_status status =
        scratch.failed ? stbc_fail_memory(error) : find_all(&state, group, arena, error);
    stbc_arena_free(&scratch);
    return status;
}

void stbc_symmetries_init_sign(stbc_symmetries *group, stbc_link link, stbc_arena *arena)
{
    if (!allocate_maps(group, link, 2, arena)) {
        return;
    }
    for (int tx = 0; tx < link.n_tx; tx++) {
        group->channel_maps[tx * link.n_tx + tx] = 1;
    }
    for (int p = 0; p < link.n_parts; p += stbc_part_step(link)) {
        group->part_maps[p * link.n_parts + p] = 1;
    }
    fill_negatives(group);
}

void stbc_symmetry_map_channels(const stbc_symmetries *group, int index, stbc_complex *channels,
                                size_t n)
{
    const stbc_link link = group->link;
    const stbc_complex *map = group->channel_maps + index * link.n_tx * link.n_tx;
    const int n_paths = stbc_count_paths(link);
    for (size_t c = 0; index != 0 && c < n; c++) {
        stbc_complex mapped[STBC_MAX_PAIRS];
        stbc_multiply(map, false, channels + c * n_paths, link.n_tx, link.n_rx, mapped);
        memcpy(channels + c * n_paths, mapped, sizeof *mapped * n_paths);
    }
}

void stbc_symmetry_map_lanes(const stbc_symmetries *group, int symmetry, const stbc_cvec *channel,
                             stbc_cvec *mapped)
{
    const int n_tx = group->link.n_tx;
    const int n_rx = group->link.n_rx;
    const stbc_complex *map = group->channel_maps + symmetry * n_tx * n_tx;
    stbc_cvec product[STBC_MAX_PAIRS];
    for (int path = 0; path < n_tx * n_rx; path++) {
        product[path] = (stbc_cvec){0};
        for (int tx = 0; tx < n_tx; tx++) {
            product[path] = cvec_mac(product[path], cvec_splat(map[path / n_rx * n_tx + tx]),
                                     channel[tx * n_rx + path % n_rx]);
        }
    }
    memcpy(mapped, product, sizeof *mapped * n_tx * n_rx);
}
