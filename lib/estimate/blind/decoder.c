/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <stbc/blind.h>

#include "base/error.h"
#include "estimate/blind/solver.h"

#include <stdlib.h>
#include <string.h>

/* A short, noisy burst has rival solutions close behind the best, and is cheap to search: it gets
 * this many more tries, over its number of blocks. */
enum { PATIENCE = 10000 };
enum { MAX_ROWS = 256, LEAST_TRIES = 14, MAX_TRIES = 120, TRAINED_PASSES = 2 };
static const double MAX_POSITION = 1e6;
/* The noise that a trained channel may leave: a multiple of the blind one's, plus a share of rx. */
static const float RIVAL_NOISE_RATIO = 4;
static const float RIVAL_NOISE_FLOOR = 0.01F;

typedef struct {
    float position;
    int block;
    int site;
} placement;

struct stbc_blind_decoder {
    stbc_arena arena;
    stbc_code *code;
    stbc_link link;
    size_t max_blocks;
    stbc_symmetries symmetries;
    stbc_solver solver;
    stbc_fit fit;

    placement *placements; /* [n_blocks], in order of position */
    float *positions;      /* these three are the sites' */
    float *counts;
    stbc_cvec *y;
    float scale; /* the RMS of rx, which the solver sees divided by it */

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
    stbc_fit_init(&decoder->fit, link, 1, NULL, 1, NULL, arena);
    STBC_ALLOC(arena, decoder->placements, n);
    STBC_ALLOC(arena, decoder->positions, n);
    STBC_ALLOC(arena, decoder->counts, n + STBC_LANES);
    /* Each position wastes less than a site, and the last group less than eight. */
    STBC_ALLOC(arena, decoder->y, (3 * n / STBC_LANES + MAX_ROWS + 1) * link.n_slots * link.n_rx);
    STBC_ALLOC(arena, decoder->symbols, n * link.n_parts / 2);
    STBC_ALLOC(arena, decoder->channel, n * link.n_tx * link.n_rx);
}

stbc_blind_decoder *stbc_blind_create(const stbc_blind_config *config, stbc_error *error)
{
    if (!stbc_check_pointer("config", config, error) ||
        !stbc_check_pointer("code", config->code, error) ||
        !stbc_check_int("n_rx", config->n_rx, 1, STBC_MAX_RX, error) ||
        !stbc_check_int("max_blocks", (long long)config->max_blocks, 1, STBC_BLIND_MAX_BLOCKS,
                        error) ||
        stbc_code_check_modulation(config->code, config->modulation, error) != STBC_OK) {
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
    if (status != STBC_OK) {
        stbc_blind_destroy(decoder);
        return NULL;
    }
    return decoder;
}

void stbc_blind_destroy(stbc_blind_decoder *decoder)
{
    if (decoder) {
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
        placements[i] = (placement){burst->subcarriers ? burst->subcarriers[i] : 0, i, 0};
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

/* A position with more blocks than there are rows takes several sites. */
static stbc_sites lay_out(stbc_blind_decoder *decoder, const stbc_blind_burst *burst)
{
    const int n = (int)burst->n_blocks;
    const int size = decoder->link.n_slots * decoder->link.n_rx;
    const int n_distinct = sort_blocks(decoder, burst);
    const int n_rows = (int)STBC_MIN(stbc_ceil_div(n, STBC_MAX(n_distinct, STBC_LANES)), MAX_ROWS);
    int site = -1;
    memset(decoder->counts, 0, (n + STBC_LANES) * sizeof *decoder->counts);
    for (placement *next = decoder->placements; next < decoder->placements + n; next++) {
        if (site < 0 || next->position != decoder->positions[site] ||
            decoder->counts[site] == (float)n_rows) {
            decoder->positions[++site] = next->position;
        }
        decoder->counts[site]++;
        next->site = site;
    }
    const size_t n_groups = stbc_groups(site + 1);
    memset(decoder->y, 0, n_rows * n_groups * size * sizeof *decoder->y);
    for (int i = 0, row = 0; i < n; i++) {
        const placement *next = &decoder->placements[i];
        row = i > 0 && next->site == next[-1].site ? row + 1 : 0;
        stbc_cvec *y = decoder->y + (row * n_groups + next->site / STBC_LANES) * size;
        for (int k = 0; k < size; k++) {
            cvec_set(y + k, next->site % STBC_LANES,
                     burst->rx[(size_t)next->block * size + k] / decoder->scale);
        }
    }
    return (stbc_sites){decoder->link,   site + 1,   n_rows, decoder->positions,
                        decoder->counts, decoder->y, NULL};
}

/* Gives each block its channel, on the solver's scale. */
static void spread_channel(stbc_blind_decoder *decoder, size_t n_blocks)
{
    const size_t n_paths = decoder->link.n_tx * decoder->link.n_rx;
    for (const placement *next = decoder->placements; next < decoder->placements + n_blocks;
         next++) {
        const stbc_cvec *lanes = decoder->solver.best.channel + next->site / STBC_LANES * n_paths;
        for (size_t path = 0; path < n_paths; path++) {
            decoder->channel[next->block * n_paths + path] =
                cvec_get(lanes + path, next->site % STBC_LANES);
        }
    }
}

static size_t known_block(const stbc_blind_burst *burst, size_t i)
{
    return burst->known_at ? burst->known_at[i] : i;
}

/* Adds a block that carried symbols [n_symbols], on the solver's scale. */
static void add_block(const stbc_blind_decoder *decoder, const stbc_blind_burst *burst,
                      size_t block, const stbc_complex *symbols, stbc_moments *moments)
{
    const int size = decoder->link.n_slots * decoder->link.n_rx;
    stbc_complex y[STBC_MAX_SLOTS * STBC_MAX_RX];
    for (int i = 0; i < size; i++) {
        y[i] = burst->rx[block * size + i] / decoder->scale;
    }
    stbc_moments_add(moments, decoder->link, y, symbols);
}

/* match [n_tx, n_tx] is the sum of X^H Y H^H over the known blocks, so that their log-likelihood
 * under the channel U H is 2 Re <U, match> / noise, plus a constant. */
static void match_known(const stbc_blind_decoder *decoder, const stbc_blind_burst *burst,
                        stbc_complex *match)
{
    const stbc_link link = decoder->link;
    memset(match, 0, sizeof *match * link.n_tx * link.n_tx);
    for (size_t i = 0; i < burst->n_known; i++) {
        const size_t block = known_block(burst, i);
        const stbc_complex *channel = decoder->channel + block * link.n_tx * link.n_rx;
        stbc_moments moments = {0};
        stbc_moments_add(&moments, link, burst->rx + block * link.n_slots * link.n_rx,
                         burst->known + i * link.n_parts / 2);
        for (int k = 0; k < link.n_tx * link.n_tx; k++) {
            for (int rx = 0; rx < link.n_rx; rx++) {
                match[k] += moments.cross[k / link.n_tx * link.n_rx + rx] / decoder->scale *
                            conjf(channel[k % link.n_tx * link.n_rx + rx]);
            }
        }
    }
}

/* Maps the channel by the likeliest symmetry, and returns the probability of that one. */
static float settle(stbc_blind_decoder *decoder, const stbc_blind_burst *burst)
{
    stbc_complex match[STBC_MAX_TX * STBC_MAX_TX];
    match_known(decoder, burst, match);
    const stbc_choice choice = stbc_solver_settle(&decoder->solver, match);
    const int n_paths = decoder->link.n_tx * decoder->link.n_rx;
    stbc_symmetry_map_channels(&decoder->symmetries, choice.symmetry, decoder->channel,
                               burst->n_blocks);
    for (size_t i = 0; i < burst->n_blocks * n_paths; i++) {
        decoder->channel[i] *= choice.phase;
    }
    return choice.probability;
}

/* Returns the probability that the decision is right. llrs [bits] are the symbol's. */
static float decide_symbol(stbc_modulation modulation, const stbc_vec *llrs, int lane,
                           stbc_complex *symbol)
{
    int label = 0;
    float probability = 1;
    for (int bit = 0; bit < stbc_modulation_bits(modulation); bit++) {
        label = label << 1 | (llrs[bit][lane] < 0);
        probability /= 1 + expf(-fabsf(llrs[bit][lane]));
    }
    *symbol = stbc_modulation_points(modulation)[label];
    return probability;
}

/* Decides up to eight blocks. Returns the expected number of right symbols. */
static float decide_blocks(stbc_blind_decoder *decoder, const stbc_blind_burst *burst, size_t first)
{
    const stbc_link link = decoder->link;
    const int n = (int)STBC_MIN(burst->n_blocks - first, STBC_LANES);
    const int size = link.n_slots * link.n_rx;
    const int n_paths = link.n_tx * link.n_rx;
    const int n_symbols = link.n_parts / 2;
    const stbc_vec noise = vec_splat(decoder->solver.best.noise);
    stbc_cvec y[STBC_MAX_SLOTS * STBC_MAX_RX];
    stbc_cvec h[STBC_MAX_PAIRS];
    stbc_vec filter[STBC_MAX_PARTS * (1 + STBC_MAX_PARTS)];
    stbc_vec z[STBC_MAX_PARTS];
    stbc_vec llrs[STBC_MAX_SYMBOLS * 6];
    for (int lane = 0; lane < STBC_LANES; lane++) {
        const size_t block = first + lane % n;
        for (int i = 0; i < size; i++) {
            cvec_set(y + i, lane, burst->rx[block * size + i] / decoder->scale);
        }
        for (int path = 0; path < n_paths; path++) {
            cvec_set(h + path, lane, decoder->channel[block * n_paths + path]);
        }
    }
    STBC_CALL(stbc_filter_design, link, h, &noise, 1, filter);
    STBC_CALL(stbc_equalize, link, y, h, filter, z, llrs);
    float n_right = 0;
    for (int i = 0; i < n * n_symbols; i++) {
        n_right += decide_symbol(link.modulation,
                                 llrs + i % n_symbols * stbc_modulation_bits(link.modulation),
                                 i / n_symbols, decoder->symbols + first * n_symbols + i);
    }
    return n_right;
}

/* Returns the expected share of right symbols. */
static float decide_burst(stbc_blind_decoder *decoder, const stbc_blind_burst *burst)
{
    double n_right = 0;
    for (size_t first = 0; first < burst->n_blocks; first += STBC_LANES) {
        n_right += decide_blocks(decoder, burst, first);
    }
    return (float)(2 * n_right / (double)(burst->n_blocks * decoder->link.n_parts));
}

static float agreement_with_known(const stbc_blind_decoder *decoder, const stbc_blind_burst *burst)
{
    const stbc_link link = decoder->link;
    stbc_misfit misfit = {0};
    for (size_t i = 0; i < burst->n_known; i++) {
        const size_t block = known_block(burst, i);
        stbc_moments moments = {0};
        add_block(decoder, burst, block, burst->known + i * link.n_parts / 2, &moments);
        stbc_misfit_add(&misfit, link, &moments, decoder->channel + block * link.n_tx * link.n_rx);
    }
    return stbc_misfit_agreement(&misfit, decoder->solver.best.noise);
}

static void set_flat_channel(stbc_blind_decoder *decoder, const stbc_complex *channel,
                             size_t n_blocks)
{
    const size_t n_paths = decoder->link.n_tx * decoder->link.n_rx;
    for (size_t block = 0; block < n_blocks; block++) {
        memcpy(decoder->channel + block * n_paths, channel, n_paths * sizeof *channel);
    }
}

/* Fits a flat channel to the known blocks, and then to its own decisions. Returns the noise power
 * that remains, or infinity if the blocks do not determine the channel. */
static float train(stbc_blind_decoder *decoder, const stbc_blind_burst *burst)
{
    const size_t n_symbols = decoder->link.n_parts / 2;
    stbc_complex channel[STBC_MAX_PAIRS];
    stbc_moments moments = {0};
    float noise = 0;
    for (size_t i = 0; i < burst->n_known; i++) {
        add_block(decoder, burst, known_block(burst, i), burst->known + i * n_symbols, &moments);
    }
    for (int pass = 0; stbc_fit_solve(&decoder->fit, &moments, channel, &noise); pass++) {
        set_flat_channel(decoder, channel, burst->n_blocks);
        if (pass == TRAINED_PASSES) {
            return noise;
        }
        decide_burst(decoder, burst);
        moments = (stbc_moments){0};
        for (size_t block = 0; block < burst->n_blocks; block++) {
            add_block(decoder, burst, block, decoder->symbols + block * n_symbols, &moments);
        }
    }
    return INFINITY;
}

/* A few blocks can fit a wrong flat channel as well as the true one. Takes a trained channel in
 * its place, if that explains both the known blocks and the rest. */
static bool retrain(stbc_blind_decoder *decoder, const stbc_blind_burst *burst)
{
    stbc_complex blind[STBC_MAX_PAIRS];
    memcpy(blind, decoder->channel, sizeof *blind * decoder->link.n_tx * decoder->link.n_rx);
    const float noise = train(decoder, burst);
    if (noise < RIVAL_NOISE_RATIO * decoder->solver.best.noise + RIVAL_NOISE_FLOOR &&
        agreement_with_known(decoder, burst) == 1) {
        decoder->solver.best.noise = fmaxf(decoder->solver.best.noise, noise);
        return true;
    }
    set_flat_channel(decoder, blind, burst->n_blocks);
    return false;
}

const stbc_blind_result *stbc_blind_decode(stbc_blind_decoder *decoder,
                                           const stbc_blind_burst *burst, stbc_error *error)
{
    if (!stbc_check_pointer("burst", burst, error) || !check_burst(decoder, burst, error)) {
        return NULL;
    }
    const stbc_link link = decoder->link;
    const size_t n = burst->n_blocks;
    decoder->scale = root_mean_square(burst->rx, n * link.n_slots * link.n_rx);
    if (!stbc_check_real("the RMS of rx", decoder->scale, 1e-18, 1e18, error)) {
        return NULL;
    }
    const stbc_sites sites = lay_out(decoder, burst);
    stbc_solver_load(&decoder->solver, &sites, &decoder->symmetries, 0);
    const stbc_search_limits limits = {
        .max_delay = INFINITY,
        .least_tries = decoder->solver.subbands.span > 0 ? LEAST_TRIES : 0,
        .least_in_noise = decoder->solver.subbands.span > 0
                              ? STBC_MIN(LEAST_TRIES + PATIENCE / STBC_MAX((int)n, 1), MAX_TRIES)
                              : 0,
        .max_tries = MAX_TRIES,
        .n_agreements = 3,
        .max_slips = STBC_MAX_SLIPS};
    stbc_solver_run(&decoder->solver, &limits);
    float certainty = 1 - stbc_solver_doubt(&decoder->solver);
    stbc_solver_polish(&decoder->solver, 3, &decoder->solver.best);
    spread_channel(decoder, n);
    if (burst->n_known > 0) {
        certainty *= settle(decoder, burst);
        const float agreement = agreement_with_known(decoder, burst);
        const bool is_flat = decoder->placements[0].position == decoder->placements[n - 1].position;
        certainty = agreement < 1 && is_flat && retrain(decoder, burst) ? 1 : certainty * agreement;
    }
    const float share_right = decide_burst(decoder, burst);
    for (size_t i = 0; i < n * link.n_tx * link.n_rx; i++) {
        decoder->channel[i] *= decoder->scale;
    }
    decoder->result = (stbc_blind_result){.symbols = decoder->symbols,
                                          .channel = decoder->channel,
                                          .noise_power = decoder->solver.best.noise *
                                                         decoder->scale * decoder->scale,
                                          .quality = certainty * share_right};
    return &decoder->result;
}
