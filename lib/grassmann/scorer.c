/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "grassmann/scorer.h"

/* A chunk stays in the second-level cache, and the kept chunks in the third. */
enum { CHUNK_BYTES = 256 << 10, CACHE_BYTES = 4 << 20, MIN_CHUNK = 4, MAX_CHUNK = 16 };
/* With so few hypotheses, BLAS spends as long copying the features as multiplying by them. */
enum { SMALL_BANK = 16 };

static size_t n_products(const stbc_scorer *scorer)
{
    const stbc_super_block *window = &scorer->window;
    return (size_t)(scorer->chunk + window->blocks - 1) * window->size * window->n_tx *
           scorer->n_rx;
}

double stbc_scorer_plan(stbc_scorer *scorer, stbc_super_block window, stbc_score_form form,
                        int n_banks, int n_rx, int max_windows)
{
    const bool banked = form != STBC_SCORE_ORTHONORMAL;
    const int n_features = banked ? window.length * window.length + (form == STBC_SCORE_PRIORS) : 0;
    const double window_bytes = (double)window.count * sizeof(stbc_vec);
    const double fitting = CHUNK_BYTES / (window_bytes + (double)n_features * sizeof(stbc_vec));
    const int chunk =
        (int)fmin(fmax(fitting, banked ? MIN_CHUNK : 1), STBC_MIN(max_windows, MAX_CHUNK));
    const int n_chunks = (int)stbc_ceil_div(max_windows, chunk);
    const bool read_twice = window.blocks > 1 || form == STBC_SCORE_PRIORS;
    *scorer = (stbc_scorer){
        .window = window,
        .form = form,
        .n_rx = n_rx,
        .n_banks = n_banks,
        .n_features = n_features,
        .chunk = chunk,
        .n_cached =
            read_twice ? (int)fmax(1, fmin(n_chunks, CACHE_BYTES / (chunk * window_bytes))) : 1};
    const double bank_bytes = (double)window.count * n_features * sizeof(float);
    const double work_bytes = banked ? (double)n_features * chunk * sizeof(stbc_vec)
                                     : (double)n_products(scorer) * sizeof(stbc_cvec);
    return n_banks * bank_bytes + work_bytes + scorer->n_cached * chunk * window_bytes;
}

void stbc_scorer_allocate(stbc_scorer *scorer, const stbc_bank_maker *maker, stbc_arena *arena)
{
    const stbc_super_block *window = &scorer->window;
    scorer->maker = maker;
    STBC_ALLOC(arena, scorer->filled, scorer->n_banks);
    STBC_ALLOC(arena, scorer->costs, scorer->n_cached * window->count * scorer->chunk);
    STBC_ALLOC(arena, scorer->cached, scorer->n_cached);
    if (scorer->form == STBC_SCORE_ORTHONORMAL) {
        STBC_ALLOC(arena, scorer->columns, window->size * window->n_tx * window->n_slots);
        STBC_ALLOC(arena, scorer->products, n_products(scorer));
    } else {
        STBC_ALLOC(arena, scorer->banks, scorer->n_banks * window->count * scorer->n_features);
        STBC_ALLOC(arena, scorer->features, scorer->n_features * scorer->chunk);
    }
}

void stbc_scorer_use(stbc_scorer *scorer, int bank, stbc_prior prior)
{
    const stbc_super_block *window = &scorer->window;
    const bool fill = !scorer->filled[bank];
    scorer->filled[bank] = true;
    if (scorer->form == STBC_SCORE_ORTHONORMAL) {
        for (int i = 0; fill && i < window->size * window->n_tx * window->n_slots; i++) {
            scorer->columns[i] = (stbc_complex)scorer->maker->codewords[i];
        }
        return;
    }
    float *matrix = scorer->banks + bank * window->count * scorer->n_features;
    scorer->bank = matrix;
    if (fill && scorer->form == STBC_SCORE_PRIORS) {
        stbc_bank_of_prior(scorer->maker, window, prior, scorer->n_rx, matrix);
    } else if (fill) {
        stbc_bank_of_projectors(scorer->maker, window, matrix);
    }
}

void stbc_scorer_begin(stbc_scorer *scorer, const stbc_cvec *y, int n_windows, int hop)
{
    scorer->y = y;
    scorer->n_windows = n_windows;
    scorer->hop = hop;
    for (int i = 0; i < scorer->n_cached; i++) {
        scorer->cached[i] = -1;
    }
}

/* features [n_features * stride] of the window that begins w hops into y. */
static void fill_features(const stbc_scorer *scorer, const stbc_cvec *y, int w, stbc_vec *features,
                          int stride)
{
    const stbc_super_block *window = &scorer->window;
    STBC_CALL(stbc_outer_products, y + w * scorer->hop * window->n_slots * scorer->n_rx,
              window->length, scorer->n_rx, features, stride);
    if (scorer->form == STBC_SCORE_PRIORS) {
        features[(scorer->n_features - 1) * stride] = vec_splat(1);
    }
}

/* A few windows at a time, while their features are still in the first-level cache. */
static void score_by_small_bank(stbc_scorer *scorer, const stbc_cvec *y, int n, stbc_vec *costs)
{
    for (int first = 0; first < n; first += STBC_BANK_WINDOWS) {
        const int n_windows = STBC_MIN(n - first, STBC_BANK_WINDOWS);
        for (int w = 0; w < n_windows; w++) {
            fill_features(scorer, y, first + w, scorer->features + w * scorer->n_features, 1);
        }
        STBC_CALL(stbc_apply_bank, scorer->bank, (int)scorer->window.count, scorer->n_features,
                  scorer->features, n_windows, costs + first, n);
    }
}

static void score_by_bank(stbc_scorer *scorer, const stbc_cvec *y, int n, stbc_vec *costs)
{
    const stbc_super_block *window = &scorer->window;
    if (window->count <= SMALL_BANK && stbc_use_avx2()) {
        score_by_small_bank(scorer, y, n, costs);
        return;
    }
    for (int w = 0; w < n; w++) {
        fill_features(scorer, y, w, scorer->features + w, n);
    }
    const int width = n * STBC_LANES;
    cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, (int)window->count, width,
                scorer->n_features, 1, scorer->bank, scorer->n_features,
                (const float *)scorer->features, width, 0, (float *)costs, width);
}

/* Section III-A of the paper: windows that overlap share their blocks' correlations. */
static void score_by_correlation(stbc_scorer *scorer, const stbc_cvec *y, int n, stbc_vec *costs)
{
    const stbc_super_block *window = &scorer->window;
    const int width = window->n_tx * scorer->n_rx;
    stbc_vec energies[MAX_CHUNK + 2];
    for (int block = 0; block < n + window->blocks - 1; block++) {
        STBC_CALL(stbc_correlate_lanes, y + block * window->n_slots * scorer->n_rx, window->n_slots,
                  scorer->n_rx, scorer->columns, window->size * window->n_tx,
                  scorer->products + block * window->size * width, energies + block);
    }
    for (int w = 0; w < n; w++) {
        STBC_CALL(stbc_orthonormal_costs, scorer->products + w * window->size * width, energies + w,
                  window->blocks, window->size, width, costs + w, n);
    }
}

stbc_costs stbc_scorer_window(stbc_scorer *scorer, int w)
{
    const int chunk = w / scorer->chunk;
    const int first = chunk * scorer->chunk;
    const int n = STBC_MIN(scorer->chunk, scorer->n_windows - first);
    const int place = chunk % scorer->n_cached;
    stbc_vec *costs = scorer->costs + place * scorer->window.count * scorer->chunk;
    if (scorer->cached[place] != chunk) {
        const stbc_cvec *y =
            scorer->y + first * scorer->hop * scorer->window.n_slots * scorer->n_rx;
        (scorer->products ? score_by_correlation : score_by_bank)(scorer, y, n, costs);
        scorer->cached[place] = chunk;
    }
    return (stbc_costs){costs + (w - first), n};
}
