/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The cumulant estimator on each sub-channel: Beres and Adve, "Blind channel estimation for
 * orthogonal STBC in MISO systems".
 *
 * "published" takes an eigenvector of one slice of the cumulants, antenna by antenna, and
 * "improved" first cleans that slice. Both fail where two paths are equally strong, since the
 * slice's eigenvalues then tie. "joint" diagonalises all slices at once, and has no such case. */
#include "estimate/method.h"
#include "base/error.h"
#include "code/identify.h"
#include "estimate/closed_form/closed_form.h"
#include "estimate/cumulant/jade.h"
#include "math/linalg.h"

#include <float.h>
#include <string.h>

enum { REFINED, JOINT, IMPROVED, PUBLISHED };
enum { LEAST_BLOCKS = 8 };

typedef struct {
    const stbc_setup *setup;
    stbc_lanes lanes;
    const stbc_lanes *blocks; /* of the sub-channel in hand */
    stbc_closed_form form;
    stbc_jade jade;
    /* For a single slice: */
    bool conjugated[STBC_MAX_SLOTS];
    stbc_cvec *stream; /* [n_groups, n_slots]: r' of equation 12 */
    stbc_eigen eigen;
} cumulant_state;

static bool has_equal_gains(stbc_link link)
{
    const float *gain = link.code->part_gain;
    for (int p = 0; p < link.n_parts; p += stbc_part_step(link)) {
        if (fabsf(gain[p] - gain[0]) > 1e-4F * gain[0]) {
            return false;
        }
    }
    return true;
}

static bool has_real_matrices(const stbc_code *code)
{
    for (int i = 0; i < code->n_terms; i++) {
        if (cimagf(code->terms[i].gain) != 0) {
            return false;
        }
    }
    return true;
}

/* Why the code does not suit, or NULL if it does. */
static const char *objection(const stbc_setup *setup)
{
    const stbc_link link = setup->link;
    const bool is_real = link.code->info.is_real;
    const stbc_link widest = stbc_link_make(link.code, is_real ? STBC_BPSK : STBC_QPSK, 1);
    bool conjugated[STBC_MAX_SLOTS];
    if (!link.is_orthogonal) {
        return "it is not orthogonal";
    }
    if (!stbc_is_complex_linear(widest, conjugated)) {
        return "a slot mixes symbols with conjugates, so no block has the form H s that cumulants "
               "need";
    }
    if (!stbc_jade_finds_phase(widest)) {
        return "cumulants leave each symbol's phase open, and this code neither fixes it nor "
               "passes it on to the channel";
    }
    if (!has_equal_gains(link)) {
        return "its symbols differ in power";
    }
    if (setup->variant == IMPROVED && (is_real || link.n_slots != 2 || link.n_tx != 2)) {
        return "the variant \"improved\" is for Alamouti codes only";
    }
    if (setup->variant == PUBLISHED && is_real && !has_real_matrices(link.code)) {
        return "the variant \"published\" needs a real code's matrices to be real";
    }
    return NULL;
}

static bool suits(const stbc_setup *setup, stbc_error *error)
{
    if (setup->config.any_modulation) {
        stbc_fail(error, STBC_INVALID, "the cumulant method needs the modulation");
        return false;
    }
    const char *reason = objection(setup);
    if (reason) {
        stbc_fail(error, STBC_INVALID, "the cumulant method does not suit code \"%s\": %s",
                  setup->link.code->info.name, reason);
    }
    return !reason;
}

static void *create(const stbc_setup *setup, stbc_arena *arena, stbc_error *error)
{
    (void)error;
    const stbc_link link = setup->link;
    const int max_blocks = setup->config.max_blocks;
    cumulant_state *state = NULL;
    if (!STBC_ALLOC(arena, state, 1)) {
        return NULL;
    }
    state->setup = setup;
    stbc_lanes_init(&state->lanes, link, 1, max_blocks, arena);
    if (setup->variant <= JOINT) {
        stbc_closed_form_init(&state->form, link, arena);
        stbc_jade_init(&state->jade, link, max_blocks, arena);
    } else {
        stbc_is_complex_linear(link, state->conjugated);
        STBC_ALLOC(arena, state->stream, (size_t)stbc_groups(max_blocks) * link.n_slots);
        stbc_eigen_init(&state->eigen, link.n_slots, arena);
    }
    return state;
}

/* ---- All slices ---- */

static void pick_candidate(const cumulant_state *state, const stbc_moments *known,
                           stbc_complex *channel)
{
    const stbc_symmetries *group = &state->setup->symmetries;
    const int n_paths = group->link.n_tx * group->link.n_rx;
    float least = FLT_MAX;
    for (int k = 0; k < state->jade.n_candidates; k++) {
        stbc_complex *candidate = state->jade.candidates + k * n_paths;
        stbc_symmetry_map_channels(group, stbc_symmetry_settle(group, candidate, known, 1),
                                   candidate, 1);
        const float residual = stbc_moments_residual(known, group->link, candidate);
        if (residual < least) {
            least = residual;
            memcpy(channel, candidate, sizeof *channel * n_paths);
        }
    }
}

static float estimate_jointly(cumulant_state *state, const stbc_moments *known,
                              stbc_complex *channel)
{
    const float noise_power = stbc_closed_form_estimate(&state->form, state->blocks, channel);
    stbc_jade_resolve(&state->jade, state->blocks, channel);
    if (known->n_blocks > 0 && state->jade.n_candidates > 1) {
        pick_candidate(state, known, channel);
    }
    return noise_power;
}

/* ---- One slice ---- */

/* What the paper treats on its own: an antenna, or with a real code one axis of an antenna. */
typedef struct {
    int rx;
    stbc_complex axis; /* 1 or j */
    float scale;       /* brings the samples near unit power, so that fourth powers stay in range */
} stream_id;

static void fill_stream(cumulant_state *state, stream_id id)
{
    const stbc_link link = state->setup->link;
    float senses[STBC_MAX_SLOTS] = {0};
    for (int slot = 0; !link.code->info.is_real && slot < link.n_slots; slot++) {
        senses[slot] = state->conjugated[slot] ? -1 : 1;
    }
    STBC_CALL(stbc_take_stream, state->blocks, id.rx, conjf(id.axis) * id.scale, senses,
              state->stream);
}

/* The top eigenvector of a Hermitian matrix [2, 2], at any scale. */
static void top_of_two(const double complex *matrix, double complex *vector)
{
    const double half = creal(matrix[0] - matrix[3]) / 2;
    const double larger = fabs(half) + sqrt(half * half + creal(matrix[1] * matrix[2]));
    const double scale = larger > 0 ? 1 / larger : 0;
    vector[0] = half >= 0 ? 1 : matrix[1] * scale;
    vector[1] = half >= 0 ? matrix[2] * scale : 1;
}

/* A column of H_c, as the eigenvector of the slice's most negative eigenvalue: the kurtosis of
 * every constellation is negative. Returns the stream's power per block, or 0 on failure. */
static float find_column(cumulant_state *state, double complex *column)
{
    const int n = state->setup->link.n_slots;
    const int n_blocks = state->blocks->n_blocks;
    double complex slice[STBC_MAX_SLOTS * STBC_MAX_SLOTS];
    const float power = STBC_CALL(stbc_cumulant_slice, state->stream, n, n_blocks, 0, slice);
    if (state->setup->variant == IMPROVED) {
        /* Equation 34: the two slices sum to a diagonal matrix, so what else they share is error.
         */
        double complex second[2 * 2];
        STBC_CALL(stbc_cumulant_slice, state->stream, n, n_blocks, 1, second);
        slice[1] = (slice[1] - second[1]) / 2;
        slice[2] = conj(slice[1]);
    }
    for (int i = 0; i < n * n; i++) {
        slice[i] = -slice[i];
    }
    if (n == 2) {
        top_of_two(slice, column);
        return power;
    }
    double value = 0;
    return stbc_eigen_hermitian(&state->eigen, slice, n, 1, &value, column) ? power : 0;
}

/* paths [n_tx]: the channel if the column, times factor, is that of this symbol. */
static void paths_of_column(const cumulant_state *state, const double complex *column,
                            stbc_complex factor, int symbol, stbc_complex *paths)
{
    const stbc_link link = state->setup->link;
    stbc_complex block[STBC_MAX_SLOTS];
    for (int slot = 0; slot < link.n_slots; slot++) {
        const stbc_complex value = factor * column[slot];
        block[slot] = link.code->info.is_real   ? crealf(value)
                      : state->conjugated[slot] ? conjf(value)
                                                : value;
    }
    stbc_apply_part_adjoint(link, 2 * symbol, block, 1, paths);
}

/* The column's symbol and phase, as those that best match the known blocks' X^H y [n_tx]. */
static void label_column(const cumulant_state *state, const double complex *column,
                         const stbc_complex *known, stbc_complex *paths)
{
    const stbc_link link = state->setup->link;
    float most = -1;
    for (int symbol = 0; symbol < link.n_parts / 2; symbol++) {
        stbc_complex plain[STBC_MAX_TX];
        stbc_complex turned[STBC_MAX_TX];
        paths_of_column(state, column, 1, symbol, plain);
        paths_of_column(state, column, I, symbol, turned);
        const stbc_complex match =
            CMPLXF(stbc_inner(plain, known, link.n_tx), stbc_inner(turned, known, link.n_tx));
        if (stbc_power(match) > most) {
            most = stbc_power(match);
            paths_of_column(state, column, match, symbol, paths);
        }
    }
}

static void add_stream(cumulant_state *state, stream_id id, const stbc_moments *known,
                       stbc_complex *channel)
{
    const stbc_link link = state->setup->link;
    double complex column[STBC_MAX_SLOTS];
    fill_stream(state, id);
    const float power = find_column(state, column);
    if (!(power > 0)) {
        return;
    }
    stbc_complex target[STBC_MAX_TX] = {0};
    stbc_complex paths[STBC_MAX_TX] = {0};
    for (int tx = 0; tx < link.n_tx; tx++) {
        target[tx] = known->cross[tx * link.n_rx + id.rx] * conjf(id.axis) * id.scale;
    }
    label_column(state, column, target, paths);
    /* Each antenna sends n_slots / n_tx in a block. */
    const float received = stbc_inner(paths, paths, link.n_tx) * link.n_slots / link.n_tx;
    const float norm = received > 0 ? sqrtf(power / received) / id.scale : 0;
    for (int tx = 0; tx < link.n_tx; tx++) {
        channel[tx * link.n_rx + id.rx] += id.axis * norm * paths[tx];
    }
}

static void estimate_by_streams(cumulant_state *state, const stbc_moments *known,
                                stbc_complex *channel)
{
    const stbc_link link = state->setup->link;
    const float scale = known->energy > 0 ? sqrtf(known->n_blocks / known->energy) : 1;
    memset(channel, 0, sizeof *channel * link.n_tx * link.n_rx);
    for (int rx = 0; rx < link.n_rx; rx++) {
        add_stream(state, (stream_id){rx, 1, scale}, known, channel);
        if (link.code->info.is_real) {
            add_stream(state, (stream_id){rx, I, scale}, known, channel);
        }
    }
}

static stbc_status estimate(void *opaque, const stbc_window *window, stbc_first_estimate *result,
                            stbc_error *error)
{
    cumulant_state *state = opaque;
    const stbc_setup *setup = state->setup;
    const stbc_link link = setup->link;
    const int n = setup->config.n_subchannels;
    if (!stbc_check_window(window, LEAST_BLOCKS, error)) {
        return STBC_INVALID;
    }
    for (int c = 0; c < n; c++) {
        const stbc_moments *known = &result->known[c];
        stbc_complex *channel = result->channel + c * link.n_tx * link.n_rx;
        state->blocks = stbc_load_subchannel(result, window, c, &state->lanes);
        if (setup->variant <= JOINT) {
            result->noise_power += estimate_jointly(state, known, channel) / n;
        } else if (known->n_blocks > 0) {
            estimate_by_streams(state, known, channel);
        } else {
            return stbc_fail(
                error, STBC_INVALID,
                "the variant \"%s\" takes its phase from known blocks, but "
                "sub-channel %d has none; allowed: 1 or more, or the variant \"joint\"",
                setup->config.variant, c);
        }
    }
    result->includes_noise = result->noise_power == 0;
    return STBC_OK;
}

const stbc_method stbc_method_cumulant = {
    .name = "cumulant",
    .variants = {"refined", "joint", "improved", "published"},
    .suits = suits,
    .create = create,
    .estimate = estimate,
};
