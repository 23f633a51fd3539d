/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <stbc/blind.h>

#include "base/error.h"
#include "code/identify.h"
#include "estimate/blind/search.h"
#include "estimate/modulation_check.h"

#include <stbc/combiner.h>
#include <stdlib.h>
#include <string.h>

/* Tries that a selective burst always gets, and the most that any does. More find the likeliest
 * solution more often, in proportionally more time. */
enum { LEAST_TRIES = 14, MAX_TRIES = 120 };

/* A short, noisy burst has rival solutions close behind the best, and is cheap to search: it gets
 * this many more tries, over its number of blocks. */
enum { PATIENCE = 10000 };

/* There is no CRC to end the search, so this many tries must confirm the best. */
enum { AGREEMENTS = 3 };

enum { MAX_ROWS = 256, FINAL_ROUNDS = 3, DECIDED_AT_ONCE = 64 };

static const double MAX_POSITION = 1e6;
/* The noise that a trained channel may leave: a multiple of the blind one's, plus a share of rx. */
static const float RIVAL_NOISE_RATIO = 4;
static const float RIVAL_NOISE_FLOOR = 0.01F;

typedef struct {
    float position;
    int block;
    int lane;
    int row;
} placement;

struct stbc_blind_decoder {
    stbc_arena arena;
    stbc_code *code;
    stbc_link link;
    size_t max_blocks;
    stbc_symmetries symmetries;
    stbc_solver solver;
    stbc_combiner *combiner;
    stbc_modulation_check modulation_check;
    stbc_estimator *trained; /* for a flat burst that the known blocks contradict */

    placement *placements; /* [n_blocks], in order of position */
    float *positions;      /* these three are the grid's */
    stbc_vec *shares;
    stbc_cvec *y;
    int *known_at;
    stbc_complex *rx; /* the burst's, at unit power; all but the results are on this scale */
    stbc_complex *symbols;
    stbc_complex *channel;
    stbc_blind_result result;
};

void stbc_blind_defaults(stbc_blind_config *config)
{
    *config = (stbc_blind_config){.modulation = STBC_QPSK, .n_rx = 1, .max_blocks = 4096};
}

static void allocate(stbc_blind_decoder *decoder)
{
    const stbc_link link = decoder->link;
    const size_t n = decoder->max_blocks;
    stbc_arena *arena = &decoder->arena;
    stbc_solver_init(&decoder->solver, link, (int)n, arena);
    stbc_starter_init(&decoder->solver.starter, link, STBC_MAX_SUBBAND_BLOCKS, arena);
    stbc_modulation_check_init(&decoder->modulation_check, link, arena);

    STBC_ALLOC(arena, decoder->placements, n);
    STBC_ALLOC(arena, decoder->positions, n);
    /* Each position wastes less than a lane, and the last group less than eight. */
    const size_t n_vectors = 3 * n / STBC_LANES + MAX_ROWS + 1;
    STBC_ALLOC(arena, decoder->shares, n_vectors);
    STBC_ALLOC(arena, decoder->y, n_vectors * stbc_block_size(link));
    STBC_ALLOC(arena, decoder->known_at, n);
    STBC_ALLOC(arena, decoder->rx, n * stbc_block_size(link));
    STBC_ALLOC(arena, decoder->symbols, n * link.n_parts / 2);
    STBC_ALLOC(arena, decoder->channel, n * link.n_tx * link.n_rx);
}

static bool create_stages(stbc_blind_decoder *decoder, stbc_error *error)
{
    const stbc_link link = decoder->link;
    stbc_estimator_config trained;
    stbc_estimator_defaults(&trained);
    trained.method = "trained";
    trained.variant = "refined";
    trained.code = link.code;
    trained.modulation = link.modulation;
    trained.n_rx = link.n_rx;
    trained.max_blocks = (int)decoder->max_blocks;
    decoder->trained = stbc_estimator_create(&trained, error);
    decoder->combiner =
        stbc_combiner_create(&(stbc_combiner_config){link.code, link.modulation, link.n_rx}, error);
    return decoder->trained && decoder->combiner;
}

stbc_blind_decoder *stbc_blind_create(const stbc_blind_config *config, stbc_error *error)
{
    if (!stbc_check_pointer("config", config, error) ||
        !stbc_check_pointer("code", config->code, error) ||
        !stbc_check_int("n_rx", config->n_rx, 1, STBC_MAX_RX, error) ||
        !stbc_check_int("max_blocks", (long long)config->max_blocks, 1, STBC_BLIND_MAX_BLOCKS,
                        error) ||
        stbc_code_check_modulation(config->code, config->modulation, error) != STBC_OK ||
        !stbc_check_separable(stbc_link_make(config->code, config->modulation, config->n_rx),
                              error)) {
        return NULL;
    }
    stbc_blind_decoder *decoder = calloc(1, sizeof *decoder);
    if (!decoder || !(decoder->code = stbc_code_copy(config->code, error))) {
        free(decoder);
        stbc_fail_memory(error);
        return NULL;
    }
    decoder->link = stbc_link_make(decoder->code, config->modulation, config->n_rx);
    decoder->max_blocks = config->max_blocks;
    allocate(decoder);
    const stbc_status status =
        decoder->arena.failed
            ? stbc_fail_memory(error)
            : stbc_symmetries_init(&decoder->symmetries, decoder->link, &decoder->arena, error);
    if (status != STBC_OK || !create_stages(decoder, error)) {
        stbc_blind_destroy(decoder);
        return NULL;
    }
    return decoder;
}

void stbc_blind_destroy(stbc_blind_decoder *decoder)
{
    if (decoder) {
        stbc_estimator_destroy(decoder->trained);
        stbc_combiner_destroy(decoder->combiner);
        stbc_modulation_check_free(&decoder->modulation_check);
        stbc_arena_free(&decoder->arena);
        stbc_code_destroy(decoder->code);
        free(decoder);
    }
}

static bool check_burst(const stbc_blind_decoder *decoder, const stbc_blind_burst *burst,
                        stbc_error *error)
{
    const stbc_link link = decoder->link;
    const long long n = (long long)burst->n_blocks;
    bool is_valid =
        stbc_check_int("n_blocks", n, 1, (long long)decoder->max_blocks, error) &&
        stbc_check_int("n_known", (long long)burst->n_known, 0, n, error) &&
        stbc_check_pointer("rx", burst->rx, error) &&
        stbc_check_finite("rx", burst->rx, n * link.n_slots * link.n_rx, error) &&
        (burst->n_known == 0 ||
         (stbc_check_pointer("known", burst->known, error) &&
          stbc_check_finite("known", burst->known, burst->n_known * link.n_parts / 2, error)));
    for (long long i = 0; is_valid && burst->subcarriers && i < n; i++) {
        is_valid = stbc_check_real("subcarriers", burst->subcarriers[i], -MAX_POSITION,
                                   MAX_POSITION, error);
    }
    for (size_t i = 0; is_valid && burst->known_at && i < burst->n_known; i++) {
        is_valid = stbc_check_int("known_at", (long long)burst->known_at[i], 0, n - 1, error);
    }
    return is_valid;
}

/* In double precision, since the level may be any. */
static float root_mean_square(const stbc_complex *values, size_t n)
{
    double energy = 0;
    for (size_t i = 0; i < n; i++) {
        const double complex value = values[i];
        energy += creal(value) * creal(value) + cimag(value) * cimag(value);
    }
    return (float)sqrt(energy / (double)n);
}

static int compare_placements(const void *first, const void *second)
{
    const placement *a = first;
    const placement *b = second;
    if (a->position != b->position) {
        return a->position < b->position ? -1 : 1;
    }
    return a->block - b->block;
}

/* Sorts the blocks, with the middle of the band as 0. Returns the number of distinct positions. */
static int sort_blocks(stbc_blind_decoder *decoder, const stbc_blind_burst *burst)
{
    placement *placements = decoder->placements;
    const int n = (int)burst->n_blocks;
    for (int i = 0; i < n; i++) {
        placements[i] = (placement){burst->subcarriers ? burst->subcarriers[i] : 0, i, 0, 0};
    }
    qsort(placements, n, sizeof *placements, compare_placements);
    const float middle = 0.5F * (placements[0].position + placements[n - 1].position);
    const bool is_flat = placements[n - 1].position - placements[0].position < 1e-12F;
    int n_distinct = 0;
    for (int i = 0; i < n; i++) {
        placements[i].position = is_flat ? 0 : placements[i].position - middle;
        n_distinct += i == 0 || placements[i].position != placements[i - 1].position;
    }
    return n_distinct;
}

/* A position with more blocks than there are rows takes several lanes. */
static stbc_grid lay_out(stbc_blind_decoder *decoder, const stbc_blind_burst *burst)
{
    const size_t n = burst->n_blocks;
    const size_t size = stbc_block_size(decoder->link);
    const int n_distinct = sort_blocks(decoder, burst);
    placement *const first = decoder->placements;
    stbc_grid grid = {.link = decoder->link,
                      .positions = decoder->positions,
                      .y = decoder->y,
                      .shares = decoder->shares};
    grid.n_rows = (int)STBC_MIN(stbc_ceil_div(n, STBC_MAX(n_distinct, STBC_LANES)), MAX_ROWS);
    for (placement *next = first; next < first + n; next++) {
        const bool follows =
            next > first && next->position == next[-1].position && next[-1].row + 1 < grid.n_rows;
        next->row = follows ? next[-1].row + 1 : 0;
        next->lane = follows ? next[-1].lane : grid.n_lanes++;
        decoder->positions[next->lane] = next->position;
    }
    grid.n_groups = stbc_groups(grid.n_lanes);
    memset(grid.y, 0, sizeof *grid.y * stbc_grid_size(&grid));
    memset(grid.shares, 0, sizeof *grid.shares * grid.n_rows * grid.n_groups);
    for (const placement *next = first; next < first + n; next++) {
        stbc_cvec *y = stbc_grid_at(&grid, next->row, next->lane / STBC_LANES);
        for (size_t i = 0; i < size; i++) {
            cvec_set(y + i, next->lane % STBC_LANES, decoder->rx[next->block * size + i]);
        }
        *stbc_grid_share(&grid, next->row, next->lane) = 1;
    }
    return grid;
}

/* Gives each block its channel. */
static void spread_channel(stbc_blind_decoder *decoder, size_t n_blocks)
{
    const size_t n_paths = decoder->link.n_tx * decoder->link.n_rx;
    for (const placement *next = decoder->placements; next < decoder->placements + n_blocks;
         next++) {
        const stbc_cvec *lanes = decoder->solver.best.channel + next->lane / STBC_LANES * n_paths;
        for (size_t path = 0; path < n_paths; path++) {
            decoder->channel[next->block * n_paths + path] =
                cvec_get(lanes + path, next->lane % STBC_LANES);
        }
    }
}

/* The moments of one known block. */
static stbc_moments known_moments(const stbc_blind_decoder *decoder, const stbc_blind_burst *burst,
                                  size_t i)
{
    const stbc_link link = decoder->link;
    stbc_moments moments = {0};
    stbc_moments_add(&moments, link,
                     decoder->rx + (size_t)decoder->known_at[i] * stbc_block_size(link),
                     burst->known + i * link.n_parts / 2);
    return moments;
}

static const stbc_complex *known_channel(const stbc_blind_decoder *decoder, size_t i)
{
    return decoder->channel + (size_t)decoder->known_at[i] * stbc_count_paths(decoder->link);
}

/* Maps the channel by the likeliest symmetry, and returns the probability of that one. */
static float settle(stbc_blind_decoder *decoder, const stbc_blind_burst *burst)
{
    stbc_complex match[STBC_MAX_TX * STBC_MAX_TX] = {0};
    for (size_t i = 0; i < burst->n_known; i++) {
        const stbc_moments moments = known_moments(decoder, burst, i);
        stbc_match_add(decoder->link, moments.cross, known_channel(decoder, i), match);
    }
    const stbc_choice choice = stbc_solver_settle(&decoder->solver, match);
    stbc_symmetry_map_channels(&decoder->solver.twins, choice.twin, decoder->channel,
                               burst->n_blocks);
    stbc_symmetry_map_channels(&decoder->symmetries, choice.symmetry, decoder->channel,
                               burst->n_blocks);
    return choice.probability;
}

static float agreement_with_known(const stbc_blind_decoder *decoder, const stbc_blind_burst *burst)
{
    stbc_misfit misfit = {0};
    for (size_t i = 0; i < burst->n_known; i++) {
        const stbc_moments moments = known_moments(decoder, burst, i);
        stbc_misfit_add(&misfit, decoder->link, &moments, known_channel(decoder, i));
    }
    return stbc_misfit_agreement(&misfit, decoder->solver.best.noise);
}

/* A few blocks can fit a wrong flat channel as well as the true one. Takes a trained channel in
 * its place, if that explains both the known blocks and the rest. */
static bool retrain(stbc_blind_decoder *decoder, const stbc_blind_burst *burst)
{
    const size_t n_paths = stbc_count_paths(decoder->link);
    float *noise = &decoder->solver.best.noise;
    const stbc_window window = {decoder->rx, (int)burst->n_blocks, burst->known,
                                (int)burst->n_known, decoder->known_at};
    const stbc_estimate *trained = stbc_estimator_execute(decoder->trained, &window, NULL);
    if (!trained || !trained->is_settled ||
        !(trained->noise_power < RIVAL_NOISE_RATIO * *noise + RIVAL_NOISE_FLOOR)) {
        return false;
    }
    for (size_t block = 0; block < burst->n_blocks; block++) {
        memcpy(decoder->channel + block * n_paths, trained->channel,
               n_paths * sizeof *trained->channel);
    }
    *noise = fmaxf(*noise, trained->noise_power);
    return true;
}

/* Returns how sure the choice is, given how sure the search was. */
static float use_known(stbc_blind_decoder *decoder, const stbc_blind_burst *burst, float certainty)
{
    for (size_t i = 0; i < burst->n_known; i++) {
        decoder->known_at[i] = (int)(burst->known_at ? burst->known_at[i] : i);
    }
    certainty *= settle(decoder, burst);
    const float agreement = agreement_with_known(decoder, burst);
    const bool is_flat = decoder->solver.subbands.span == 0;
    return agreement < 1 && is_flat && retrain(decoder, burst) ? 1 : certainty * agreement;
}

/* Returns the probability that the decision is right. llrs [bits] are the symbol's. */
static float decide_symbol(stbc_modulation modulation, const float *llrs, stbc_complex *symbol)
{
    int label = 0;
    float probability = 1;
    for (int bit = 0; bit < stbc_modulation_bits(modulation); bit++) {
        label = label << 1 | (llrs[bit] < 0);
        probability /= 1 + expf(-fabsf(llrs[bit]));
    }
    *symbol = stbc_modulation_points(modulation)[label];
    return probability;
}

/* Returns the expected share of right symbols. */
static float decide_burst(stbc_blind_decoder *decoder, size_t n_blocks)
{
    const stbc_link link = decoder->link;
    const size_t n_symbols = link.n_parts / 2;
    double n_right = 0;
    for (size_t first = 0; first < n_blocks; first += DECIDED_AT_ONCE) {
        const size_t n = STBC_MIN(n_blocks - first, DECIDED_AT_ONCE);
        float llrs[DECIDED_AT_ONCE * STBC_MAX_SYMBOLS * STBC_MAX_BITS];
        stbc_combiner_execute(decoder->combiner, decoder->rx + first * stbc_block_size(link), n,
                              decoder->channel + first * stbc_count_paths(link), n,
                              decoder->solver.best.noise, NULL, llrs);
        for (size_t i = 0; i < n * n_symbols; i++) {
            n_right +=
                decide_symbol(link.modulation, llrs + i * stbc_modulation_bits(link.modulation),
                              decoder->symbols + first * n_symbols + i);
        }
    }
    return (float)(n_right / (double)(n_blocks * n_symbols));
}

/* Leaves the solution in solver.best, and returns how sure it is. */
static float find_channel(stbc_blind_decoder *decoder, const stbc_blind_burst *burst)
{
    stbc_solver *solver = &decoder->solver;
    const stbc_grid grid = lay_out(decoder, burst);
    stbc_solver_load(solver, &grid, NULL, &decoder->symmetries, 0);
    stbc_search search = {.solver = solver, .limits = stbc_thorough_limits(decoder->link)};
    search.limits.max_tries = MAX_TRIES;
    search.limits.n_agreements = AGREEMENTS;
    if (solver->subbands.span > 0) {
        search.limits.least_tries = LEAST_TRIES;
        search.limits.least_in_noise = LEAST_TRIES + PATIENCE / STBC_MAX((int)burst->n_blocks, 1);
    }
    while (stbc_search_next(&search)) {
    }
    const float certainty = 1 - stbc_search_doubt(&search);
    search.limits.polishing.n_rounds = FINAL_ROUNDS;
    stbc_solver_polish(solver, search.limits.polishing, &solver->best);
    return certainty;
}

const stbc_blind_result *stbc_blind_decode(stbc_blind_decoder *decoder,
                                           const stbc_blind_burst *burst, stbc_error *error)
{
    if (!stbc_check_pointer("burst", burst, error) || !check_burst(decoder, burst, error)) {
        return NULL;
    }
    const size_t n = burst->n_blocks;
    const size_t n_samples = n * stbc_block_size(decoder->link);
    const float rms = root_mean_square(burst->rx, n_samples);
    if (!stbc_check_real("the RMS of rx", rms, 1e-18, 1e18, error)) {
        return NULL;
    }
    stbc_scale_into(burst->rx, n_samples, 1 / rms, decoder->rx);
    float certainty = find_channel(decoder, burst);
    spread_channel(decoder, n);
    if (burst->n_known > 0) {
        certainty = use_known(decoder, burst, certainty);
    }
    const float share_right = decide_burst(decoder, n);
    const stbc_heard_blocks heard = {decoder->rx, n, decoder->channel, 1,
                                     decoder->solver.best.noise};
    if (stbc_hears_other_modulation(&decoder->modulation_check, &heard)) {
        certainty = 0;
    }
    stbc_scale(decoder->channel, n * stbc_count_paths(decoder->link), rms);
    decoder->result = (stbc_blind_result){.symbols = decoder->symbols,
                                          .channel = decoder->channel,
                                          .noise_power = decoder->solver.best.noise * rms * rms,
                                          .quality = certainty * share_right};
    return &decoder->result;
}
