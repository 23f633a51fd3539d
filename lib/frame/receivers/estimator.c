/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Any blind method of stbc/estimator.h as a receiver, named METHOD[:VARIANT].
 *
 * The channel is the method's own, from the payload, and is held as it is. The opening stands in
 * for what the papers assume: it helps to take out the drift, chooses each position's symmetry in
 * place of known blocks, and gives the delays for a basis. */
#include "frame/receivers/receiver.h"

#include "base/error.h"
#include "code/modulation.h"
#include "estimate/bem/support.h"
#include "estimate/estimator.h"
#include "estimate/method.h"

#include <string.h>

/* A basis serves at most this many positions, since its cost grows with the cube of its order. A
 * wider band is cut into tiles of one size, of which the last may overlap. */
enum { MAX_TILE = 64 };

/* The order of the basis on which a method is asked whether it suits the code. */
enum { TRIAL_ORDER = 2 };

/* A frame's drift is measured against a channel, and these are the choices in turn. */
enum {
    BY_OPENING,  /* the opening's: the best while the payload's is much like it */
    BY_ESTIMATE, /* the method's last */
    BY_NOTHING,  /* none, in case the opening's misled: only the opening's own drift is taken out */
};

/* As a last resort a refined method takes a window this many times as wide. That suits a weak
 * frame, whose noise does more harm than the difference between neighbours. */
enum { WIDENING = 3 };

/* A paper's method costs several sweeps, so it has more than the usual budget for each sample. The
 * others are about what it costs for each vector of the grid, without a basis and with one. */
enum { BUDGET = 240, WORK_PER_VECTOR = 400, WORK_WITH_BASIS = 650 };

typedef struct {
    const stbc_method *method;
    stbc_estimator *estimators[STBC_N_MODULATIONS]; /* NULL where the method does not suit */
    bool may_widen;
    int max_blocks; /* in a window */
    int tile_size;

    int n_tiles;
    stbc_delay_support *supports; /* [n_tiles] */

    stbc_grid still;        /* the payload, less its drift */
    int pool;               /* positions whose blocks make one window */
    stbc_attitude removed;  /* at the payload's middle */
    bool has_estimate;      /* the last effort offered one, so the tracker has swept with it */
    stbc_complex *window;   /* [tile_size, N, n_slots, n_rx] */
    stbc_complex *basis;    /* [tile_size, order] */
    stbc_complex *rough;    /* [n_lanes, n_tx, n_rx]: the opening's channel */
    stbc_complex *guide;    /* the same, smoothed */
    stbc_complex *estimate; /* the same shape */
    stbc_cvec *channel;     /* the estimate, as [n_groups, n_tx, n_rx] */
} estimator_receiver;

/* Leaves out a method that has a receiver of its own. */
static bool answers_to(const char *name)
{
    const char *variant = NULL;
    const stbc_method *method = stbc_method_parse(name, &variant);
    stbc_receiver own;
    const bool has_own = method && stbc_receiver_parse(method->name, &own, NULL) == STBC_OK;
    return method && !method->is_trained && !has_own;
}

static int first_of_tile(const estimator_receiver *receiver, int tile)
{
    return STBC_MIN(tile * receiver->tile_size, receiver->still.n_lanes - receiver->tile_size);
}

/* A frame with few rows lends each position the blocks of its neighbours, this many positions in
 * all. */
static int pool_size(const estimator_receiver *receiver, const stbc_grid *grid, int widening)
{
    const int n_rows = grid->n_rows;
    const int enough = STBC_MAX((int)stbc_ceil_div(receiver->method->enough_blocks, n_rows), 1);
    const int most = STBC_MIN(grid->n_lanes, receiver->max_blocks / n_rows);
    return STBC_MIN(widening * enough, most);
}

/* Returns the most columns that a basis may have. */
static int plan_tiles(estimator_receiver *receiver, const stbc_layout *layout, stbc_arena *arena)
{
    const int n_lanes = receiver->still.n_lanes;
    const int n_paths = stbc_count_paths(receiver->still.link);
    receiver->n_tiles = receiver->method->needs_basis ? (int)stbc_ceil_div(n_lanes, MAX_TILE) : 1;
    receiver->tile_size = (int)stbc_ceil_div(n_lanes, receiver->n_tiles);
    if (!receiver->method->needs_basis ||
        !STBC_ALLOC(arena, receiver->supports, receiver->n_tiles)) {
        return 1;
    }
    const int limit =
        STBC_MIN((3 * receiver->tile_size + 3) / 4, STBC_MAX_BASIS_UNKNOWNS / (2 * n_paths));
    int max_order = 1;
    for (int tile = 0; tile < receiver->n_tiles; tile++) {
        stbc_delay_support_init(
            &receiver->supports[tile], layout->blocks->positions + first_of_tile(receiver, tile),
            receiver->tile_size, layout->fft_size, stbc_max_delay(layout), n_paths, limit, arena);
        max_order = STBC_MAX(max_order, receiver->supports[tile].max_order);
    }
    return max_order;
}

static void destroy(void *state)
{
    estimator_receiver *receiver = state;
    for (int i = 0; i < STBC_N_MODULATIONS; i++) {
        stbc_estimator_destroy(receiver->estimators[i]);
    }
}

/* The method must suit the code at its full rate. BPSK leaves half of a complex code's parts
 * unused. Every built-in code can spare them; with one that cannot, only such frames are lost. */
static bool create_estimators(estimator_receiver *receiver, stbc_estimator_config config,
                              int max_order, stbc_error *error)
{
    for (int i = 0; i < STBC_N_MODULATIONS; i++) {
        stbc_error cause = {0};
        config.modulation = i;
        receiver->estimators[i] = stbc_estimator_create_for_frames(&config, max_order, &cause);
        if (cause.status == STBC_NO_MEMORY ||
            (cause.status != STBC_OK && config.modulation == stbc_full_modulation(config.code))) {
            stbc_fail(error, cause.status, "%s", cause.message);
            destroy(receiver);
            return false;
        }
    }
    return true;
}

static void *create(const stbc_reception *reception, const char *name, stbc_arena *arena,
                    stbc_error *error)
{
    const stbc_link link = reception->largest.link;
    const size_t channel_size = (size_t)reception->largest.n_lanes * stbc_count_paths(link);
    estimator_receiver *receiver = NULL;
    if (!STBC_ALLOC(arena, receiver, 1)) {
        return NULL;
    }
    const char *variant = NULL;
    receiver->method = stbc_method_parse(name, &variant);
    receiver->still = stbc_reception_grid(reception, arena);
    const int max_order = plan_tiles(receiver, &reception->layout, arena);

    stbc_estimator_config config;
    stbc_estimator_defaults(&config);
    config.method = receiver->method->name;
    config.variant = variant;
    config.code = link.code;
    config.n_rx = link.n_rx;
    config.n_subchannels = receiver->tile_size;
    config.max_blocks =
        STBC_MAX(reception->largest.n_rows, 2 * WIDENING * receiver->method->enough_blocks);
    config.positions = reception->layout.blocks->positions;
    receiver->max_blocks = config.max_blocks;
    receiver->may_widen =
        !receiver->method->needs_basis && stbc_is_refined(receiver->method, variant);
    STBC_ALLOC(arena, receiver->window,
               (size_t)receiver->tile_size * config.max_blocks * stbc_block_size(link));
    STBC_ALLOC(arena, receiver->basis, receiver->tile_size * max_order);
    STBC_ALLOC(arena, receiver->rough, channel_size);
    STBC_ALLOC(arena, receiver->guide, channel_size);
    STBC_ALLOC(arena, receiver->estimate, channel_size);
    STBC_ALLOC(arena, receiver->channel, stbc_channel_groups(reception));
    if (arena->failed) {
        return NULL;
    }
    if (receiver->supports) {
        config.basis = receiver->basis;
        config.order = STBC_MIN(TRIAL_ORDER, receiver->supports->max_order);
        stbc_delay_support_basis(receiver->supports, 0, config.order, receiver->basis);
    }
    return create_estimators(receiver, config, max_order, error) ? receiver : NULL;
}

/* Sweeps with the opening's channel for the sake of its phases alone, and keeps it as the guide. */
static void sweep_with_opening(estimator_receiver *receiver, const stbc_job *job, int drift_source)
{
    const stbc_opening *opening = &job->frame->opening;
    const int n_lanes = job->grid->n_lanes;
    const int n_paths = stbc_count_paths(job->grid->link);
    stbc_tracker_start start = stbc_start_from_opening(job->frame);
    if (drift_source == BY_NOTHING) {
        start.phase = stbc_fixed_drift(start.phase.value, start.phase.rate);
        start.slope = stbc_fixed_drift(start.slope.value, start.slope.rate);
    }
    stbc_tracker_sweep(job->tracker, job->grid, &start, STBC_SWEEP_PHASE);
    stbc_lanes_unpack(opening->channel, n_lanes, n_paths, receiver->rough);
    stbc_lanes_unpack(job->tracker->channel, n_lanes, n_paths, receiver->guide);
    receiver->still.link = job->grid->link;
    receiver->still.n_rows = job->grid->n_rows;
    receiver->removed = (stbc_attitude){0};
}

static stbc_window gather_window(const estimator_receiver *receiver, int first_lane)
{
    const stbc_grid *grid = &receiver->still;
    const int pool = receiver->pool;
    stbc_complex *block = receiver->window;
    for (int lane = first_lane; lane < first_lane + receiver->tile_size; lane++) {
        const int lowest = STBC_MAX(STBC_MIN(lane - pool / 2, grid->n_lanes - pool), 0);
        for (int lender = lowest; lender < lowest + pool; lender++) {
            for (int row = 0; row < grid->n_rows; row++, block += stbc_block_size(grid->link)) {
                stbc_grid_read(grid, row, lender, block);
            }
        }
    }
    return (stbc_window){.rx = receiver->window, .n_blocks = pool * grid->n_rows};
}

static bool estimate_tile(estimator_receiver *receiver, const stbc_layout *layout, int tile)
{
    stbc_estimator *estimator = receiver->estimators[receiver->still.link.modulation];
    const size_t n_paths = stbc_count_paths(receiver->still.link);
    const int first = first_of_tile(receiver, tile);
    const stbc_window window = gather_window(receiver, first);
    if (receiver->supports) {
        const int order =
            stbc_delay_support_find(&receiver->supports[tile], receiver->rough + first * n_paths,
                                    stbc_opening_error(layout), receiver->basis);
        stbc_estimator_set_basis(estimator, receiver->basis, order);
    }
    stbc_estimator_reset(estimator);
    const stbc_estimate *found =
        stbc_estimator_execute_guided(estimator, &window, receiver->guide + first * n_paths, NULL);
    if (found) {
        memcpy(receiver->estimate + first * n_paths, found->channel,
               sizeof *found->channel * receiver->tile_size * n_paths);
    }
    return found != NULL;
}

static bool estimate_channel(estimator_receiver *receiver, const stbc_layout *layout)
{
    for (int tile = 0; tile < receiver->n_tiles; tile++) {
        if (!estimate_tile(receiver, layout, tile)) {
            return false;
        }
    }
    stbc_lanes_pack(receiver->estimate, receiver->still.n_lanes,
                    stbc_count_paths(receiver->still.link), receiver->channel);
    return true;
}

static bool propose(estimator_receiver *receiver, const stbc_job *job, int drift_source,
                    int widening, stbc_candidate *candidate)
{
    static const stbc_sweep HELD[] = {STBC_SWEEP_HOLD};
    const int per_vector = receiver->supports ? WORK_WITH_BASIS : WORK_PER_VECTOR;
    if (!receiver->estimators[job->grid->link.modulation] ||
        (drift_source == BY_ESTIMATE && !receiver->has_estimate) ||
        !stbc_buy(job->work, (int64_t)stbc_grid_size(job->grid) * per_vector * widening)) {
        return false;
    }
    if (drift_source != BY_ESTIMATE) {
        sweep_with_opening(receiver, job, drift_source);
    }
    stbc_tracker_take_out_drift(job->tracker, &receiver->still);
    const float middle = stbc_grid_middle(job->grid);
    receiver->removed =
        stbc_add_attitudes(receiver->removed, stbc_tracker_attitude(job->tracker, middle));
    receiver->pool = pool_size(receiver, job->grid, widening);
    receiver->has_estimate = estimate_channel(receiver, &job->frame->reception->layout);

    candidate->grid = &receiver->still;
    candidate->start = stbc_start_from(&job->frame->opening, receiver->channel, 1);
    candidate->start.instant = middle;
    candidate->start.phase.value = candidate->start.slope.value = candidate->start.slope.rate = 0;
    candidate->sweeps = STBC_SWEEPS(HELD);
    candidate->sweeps.count = receiver->has_estimate ? candidate->sweeps.count : 0;
    candidate->removed = receiver->removed;
    return true;
}

static bool offer(void *state, const stbc_job *job, int drift_source, int n_offered,
                  stbc_candidate *candidate)
{
    return n_offered == 0 && propose(state, job, drift_source, 1, candidate);
}

static bool offer_wider(void *state, const stbc_job *job, int widening, int n_offered,
                        stbc_candidate *candidate)
{
    estimator_receiver *receiver = state;
    const bool is_wider = receiver->may_widen && pool_size(receiver, job->grid, widening) >
                                                     pool_size(receiver, job->grid, 1);
    return n_offered == 0 && is_wider && propose(receiver, job, BY_OPENING, widening, candidate);
}

static const stbc_effort EFFORTS[] = {
    {offer, BY_OPENING},  {offer, BY_ESTIMATE},    {offer, BY_NOTHING},
    {offer, BY_ESTIMATE}, {offer_wider, WIDENING},
};

const stbc_receiver_kind stbc_receiver_estimator = {
    .answers_to = answers_to,
    .create = create,
    .destroy = destroy,
    .budget = BUDGET,
    .efforts = EFFORTS,
    .n_efforts = STBC_COUNT(EFFORTS),
};
