/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "base/error.h"
#include "direct/pinv.h"
#include "direct/search.h"
#include "direct/subspace.h"
#include "math/scalar.h"

#include <float.h>
#include <stdlib.h>

enum { MAX_SMOOTHING = 32, MAX_HEIGHT = 1024 };

static const double RELIABLE = 0.9;
static const double CERTAIN = 0.999; /* the search stops here */

static const char *const FORM_NAMES[] = {"refined", "stacked", "published", "pinv", "mmse"};

struct stbc_direct_decoder {
    stbc_arena arena;
    stbc_direct_form form;
    int lowest_order;
    int highest_order;
    int smoothing[STBC_DIRECT_MAX_ORDER + 1]; /* for each order */
    stbc_direct_burst burst;
    stbc_direct_model model;
    stbc_direct_subspace subspace;
    stbc_direct_pinv pinv;
    stbc_direct_guess trial;
    stbc_direct_guess best[STBC_DIRECT_MAX_ORDER + 1]; /* for each order */
    uint8_t *bits;
    float *symbols;
    float *estimates;
    stbc_complex *taps;
};

const char *stbc_direct_form_name(stbc_direct_form form)
{
    return (unsigned)form <= STBC_DIRECT_MMSE ? FORM_NAMES[form] : NULL;
}

stbc_status stbc_direct_form_parse(const char *name, stbc_direct_form *form, stbc_error *error)
{
    const int index = stbc_find_choice("form", name, FORM_NAMES, STBC_COUNT(FORM_NAMES), error);
    if (index < 0) {
        return STBC_INVALID;
    }
    *form = index;
    return STBC_OK;
}

void stbc_direct_decoder_defaults(stbc_direct_decoder_config *config)
{
    *config = (stbc_direct_decoder_config){
        .burst_length = 48, .oversampling = 4, .n_rx = 1, .order = STBC_DIRECT_ESTIMATE_ORDER};
}

static bool is_blind(stbc_direct_form form)
{
    return form != STBC_DIRECT_PINV && form != STBC_DIRECT_MMSE;
}

/* The rows that each stacked period adds to H. */
static int rows_per_period(const stbc_direct_decoder_config *config)
{
    const bool is_complex =
        config->form == STBC_DIRECT_PUBLISHED || config->form == STBC_DIRECT_PINV;
    return (is_complex ? 1 : 2) * config->n_rx * config->oversampling;
}

static int shortest_burst(int order, int smoothing)
{
    return STBC_DIRECT_BLOCK * (order + smoothing + 1);
}

/* The least K that makes H tall. The real forms take one more if H is then near to square, and so
 * badly conditioned. */
static int choose_smoothing(const stbc_direct_decoder_config *config, int order)
{
    const int rows = rows_per_period(config);
    const int spare_rows = STBC_MAX(rows - STBC_DIRECT_TX, 1);
    const int least = STBC_MAX((int)stbc_ceil_div(STBC_DIRECT_TX * order, spare_rows), 1);
    const bool is_real = config->form == STBC_DIRECT_REFINED || config->form == STBC_DIRECT_STACKED;
    const bool near_square = 2 * rows * least < 3 * STBC_DIRECT_TX * (order + least);
    return least +
           (is_real && near_square && config->burst_length >= shortest_burst(order, least + 1));
}

static bool check_feasible(const stbc_direct_decoder_config *config, int order, int smoothing,
                           stbc_error *error)
{
    const int rows = rows_per_period(config) * smoothing;
    const int columns = STBC_DIRECT_TX * (order + smoothing);
    if (config->form == STBC_DIRECT_MMSE) {
        return stbc_check_int("order", order, 0, config->burst_length / 4, error);
    }
    if (rows < columns) {
        stbc_fail(error, STBC_INVALID,
                  "oversampling %d, n_rx %d and smoothing %d give the %s form %d equations a "
                  "period; allowed: at least 3 (smoothing + order) = %d. Raise one of the three",
                  config->oversampling, config->n_rx, smoothing, FORM_NAMES[config->form], rows,
                  columns);
        return false;
    }
    if (config->burst_length < shortest_burst(order, smoothing)) {
        stbc_fail(error, STBC_INVALID,
                  "burst_length is %d symbols; allowed with order %d and smoothing %d: %d or more",
                  config->burst_length, order, smoothing, shortest_burst(order, smoothing));
        return false;
    }
    return stbc_check_int("smoothing", smoothing, 1,
                          MAX_HEIGHT / (2 * config->n_rx * config->oversampling), error);
}

/* Finds the orders to try, and the smoothing for each. */
static bool plan_orders(stbc_direct_decoder *decoder, const stbc_direct_decoder_config *config,
                        stbc_error *error)
{
    const int last = config->order < 0 ? STBC_DIRECT_MAX_ESTIMATED_ORDER : config->order;
    decoder->lowest_order = STBC_MAX(config->order, 0);
    for (int order = decoder->lowest_order; order <= last; order++) {
        const bool is_first = order == decoder->lowest_order;
        const int smoothing =
            config->smoothing > 0 ? config->smoothing : choose_smoothing(config, order);
        if (!check_feasible(config, order, smoothing, is_first ? error : NULL)) {
            return !is_first;
        }
        decoder->smoothing[order] = smoothing;
        decoder->highest_order = order;
    }
    return true;
}

static bool allocate(stbc_direct_decoder *decoder, stbc_error *error)
{
    stbc_arena *arena = &decoder->arena;
    stbc_direct_burst *burst = &decoder->burst;
    int max_smoothing = 1;
    for (int order = decoder->lowest_order; order <= decoder->highest_order; order++) {
        max_smoothing = STBC_MAX(max_smoothing, decoder->smoothing[order]);
        stbc_direct_guess_init(&decoder->best[order], burst->length, arena);
    }
    stbc_direct_guess_init(&decoder->trial, burst->length, arena);
    stbc_direct_model_init(&decoder->model, burst, decoder->highest_order, arena);
    if (is_blind(decoder->form)) {
        stbc_direct_subspace_init(&decoder->subspace, burst, decoder->form, max_smoothing, arena);
    } else if (decoder->form == STBC_DIRECT_PINV) {
        stbc_direct_pinv_init(&decoder->pinv, burst, decoder->highest_order, max_smoothing, arena);
    }
    STBC_ALLOC(arena, burst->y, burst->n_rows * burst->length);
    STBC_ALLOC(arena, decoder->bits, burst->length);
    STBC_ALLOC(arena, decoder->symbols, burst->length);
    STBC_ALLOC(arena, decoder->estimates, burst->length);
    STBC_ALLOC(arena, decoder->taps,
               burst->n_rows / 2 * STBC_DIRECT_TX * (decoder->highest_order + 1));
    return stbc_arena_check(arena, error);
}

stbc_direct_decoder *stbc_direct_decoder_create(const stbc_direct_decoder_config *config,
                                                stbc_error *error)
{
    const int least_order = is_blind(config->form) ? STBC_DIRECT_ESTIMATE_ORDER : 0;
    stbc_direct_burst burst = {
        .length = config->burst_length, .oversampling = config->oversampling, .n_rx = config->n_rx};
    if (!stbc_direct_design_init(&burst.design, burst.length, burst.oversampling, error) ||
        !stbc_check_int("n_rx", config->n_rx, 1, STBC_MAX_RX, error) ||
        !stbc_check_int("form", config->form, 0, STBC_DIRECT_MMSE, error) ||
        !stbc_check_int("order", config->order, least_order, STBC_DIRECT_MAX_ORDER, error) ||
        !stbc_check_int("smoothing", config->smoothing, 0, MAX_SMOOTHING, error)) {
        return NULL;
    }
    stbc_direct_decoder *decoder = malloc(sizeof *decoder);
    if (!decoder) {
        stbc_fail_memory(error);
        return NULL;
    }
    burst.n_rows = 2 * burst.n_rx * burst.oversampling;
    *decoder = (stbc_direct_decoder){.form = config->form, .burst = burst};
    if (!plan_orders(decoder, config, error) || !allocate(decoder, error)) {
        stbc_direct_decoder_destroy(decoder);
        return NULL;
    }
    return decoder;
}

void stbc_direct_decoder_destroy(stbc_direct_decoder *decoder)
{
    if (decoder) {
        stbc_arena_free(&decoder->arena);
        free(decoder);
    }
}

/* Refines from start [N], and keeps the outcome if it is the best yet for the model's order. */
static void try_start(stbc_direct_decoder *decoder, const double *start)
{
    stbc_direct_guess *best = &decoder->best[decoder->model.order];
    stbc_direct_guess_refine(&decoder->trial, &decoder->model, start);
    if (decoder->trial.residual < best->residual) {
        const stbc_direct_guess beaten = *best;
        *best = decoder->trial;
        decoder->trial = beaten;
    }
}

/* Returns true once the best guess at this order is beyond doubt. */
static bool decode_at_order(stbc_direct_decoder *decoder, int order, int n_starts)
{
    const stbc_direct_burst *burst = &decoder->burst;
    stbc_direct_guess *best = &decoder->best[order];
    stbc_direct_model_select(&decoder->model, order, order);
    stbc_direct_subspace_build(&decoder->subspace, burst, order, decoder->smoothing[order]);
    const double *starts = stbc_direct_subspace_solve(&decoder->subspace, burst, 1);
    if (decoder->form == STBC_DIRECT_REFINED) {
        stbc_direct_guess_refine(best, &decoder->model, starts);
    } else {
        stbc_direct_guess_accept(best, &decoder->model, starts);
    }
    if (n_starts > 1 && best->confidence < CERTAIN) {
        starts = stbc_direct_subspace_solve(&decoder->subspace, burst, n_starts);
    }
    for (int i = 1; i < n_starts && best->confidence < CERTAIN; i++) {
        try_start(decoder, starts + i * burst->length);
    }
    return best->confidence >= CERTAIN;
}

/* The first order at which the burst decodes beyond doubt, or -1. */
static int try_orders(stbc_direct_decoder *decoder, int n_starts)
{
    for (int order = decoder->lowest_order; order <= decoder->highest_order; order++) {
        if (decode_at_order(decoder, order, n_starts)) {
            return order;
        }
    }
    return -1;
}

/* Akaike's final prediction error, on the periods that every order can use, with a heavier charge
 * per path: his own picks too high an order in 2% of bursts. Each order is judged with the given
 * symbols, or with its own best if there are none. */
static int choose_order(stbc_direct_decoder *decoder, const double *symbols)
{
    stbc_direct_model *model = &decoder->model;
    const int n_periods = decoder->burst.length - decoder->highest_order;
    double least = DBL_MAX;
    int chosen = decoder->lowest_order;
    if (chosen == decoder->highest_order) {
        return chosen;
    }
    for (int order = decoder->lowest_order; order <= decoder->highest_order; order++) {
        stbc_direct_model_select(model, order, decoder->highest_order);
        const double residual =
            stbc_direct_model_fit(model, symbols ? symbols : decoder->best[order].symbols);
        const double error =
            stbc_direct_model_variance(model, residual) * (n_periods + 2 * model->n_paths);
        if (error < least) {
            least = error;
            chosen = order;
        }
    }
    return chosen;
}

/* A wrong order would use up all its starts, so every order first gets one. */
static stbc_direct_guess *search(stbc_direct_decoder *decoder)
{
    const bool is_refined = decoder->form == STBC_DIRECT_REFINED;
    int found = -1;
    if (!is_refined || decoder->lowest_order < decoder->highest_order) {
        found = try_orders(decoder, 1);
    }
    if (is_refined && found < 0) {
        found = try_orders(decoder, STBC_DIRECT_MAX_STARTS);
    }
    return &decoder->best[found < 0 ? choose_order(decoder, NULL) : found];
}

static void report(stbc_direct_decoder *decoder, stbc_direct_guess *guess,
                   stbc_direct_result *result)
{
    const int order = choose_order(decoder, guess->symbols);
    const double sign = is_blind(decoder->form) ? guess->symbols[0] : 1;
    for (int i = 0; i < decoder->burst.length; i++) {
        guess->symbols[i] *= sign;
        decoder->symbols[i] = guess->symbols[i];
        decoder->estimates[i] = sign * guess->estimates[i];
    }
    for (int i = 1; i < decoder->burst.length; i++) {
        decoder->bits[i - 1] = guess->symbols[i] != guess->symbols[i - 1];
    }
    stbc_direct_model_select(&decoder->model, order, order);
    const double residual = stbc_direct_model_fit(&decoder->model, guess->symbols);
    stbc_direct_model_get_taps(&decoder->model, decoder->taps);
    *result = (stbc_direct_result){
        .bits = decoder->bits,
        .symbols = decoder->symbols,
        .estimates = decoder->estimates,
        .order = order,
        .channel = decoder->taps,
        .noise_power = 2 * stbc_direct_model_variance(&decoder->model, residual),
        .confidence = guess->confidence,
        .reliable = guess->confidence >= RELIABLE,
    };
}

stbc_status stbc_direct_decode(stbc_direct_decoder *decoder, const stbc_complex *const *antennas,
                               stbc_direct_result *result, stbc_error *error)
{
    if (!is_blind(decoder->form)) {
        return stbc_fail(error, STBC_INVALID,
                         "form is \"%s\", which needs the channel; allowed: refined, stacked, "
                         "published",
                         FORM_NAMES[decoder->form]);
    }
    if (!stbc_direct_burst_load(&decoder->burst, antennas, decoder->highest_order, error)) {
        return STBC_INVALID;
    }
    report(decoder, search(decoder), result);
    return STBC_OK;
}

stbc_status stbc_direct_decode_known(stbc_direct_decoder *decoder,
                                     const stbc_complex *const *antennas,
                                     const stbc_complex *channel, float noise_power,
                                     stbc_direct_result *result, stbc_error *error)
{
    const int order = decoder->lowest_order;
    stbc_direct_model *model = &decoder->model;
    stbc_direct_guess *guess = &decoder->best[order];
    if (is_blind(decoder->form)) {
        return stbc_fail(error, STBC_INVALID, "form is \"%s\"; allowed with a channel: pinv, mmse",
                         FORM_NAMES[decoder->form]);
    }
    const int n_taps = decoder->burst.n_rows / 2 * STBC_DIRECT_TX * (order + 1);
    if (!stbc_check_finite("channel", channel, n_taps, error) ||
        !stbc_check_real("noise_power", noise_power, 0, FLT_MAX, error) ||
        !stbc_direct_burst_load(&decoder->burst, antennas, order, error)) {
        return STBC_INVALID;
    }
    stbc_direct_model_select(model, order, order);
    stbc_direct_model_set_taps(model, channel);
    if (decoder->form == STBC_DIRECT_PINV) {
        stbc_direct_pinv_equalize(&decoder->pinv, model, guess->estimates);
    } else {
        stbc_direct_model_match(model);
        stbc_direct_model_equalize(model, noise_power / 2, guess->estimates);
    }
    stbc_direct_guess_accept(guess, model, guess->estimates);
    report(decoder, guess, result);
    return STBC_OK;
}
