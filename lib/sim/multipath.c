/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sim/multipath.h"

#include <string.h>
#include <volk/volk.h>

/* With this much Doppler phase between knots, the straight lines err by less than -70 dB. */
static const double KNOT_PERIODS = 0.008;

enum { MAX_KNOT_SPACING = 8 * STBC_PLANE_CHUNK };

/* Sets the path's shape, and returns the delay of the shape's first tap. */
static int shape_path(stbc_path *path, double delay)
{
    if (delay == floor(delay)) {
        path->n_terms = 1;
        path->shape[0] = 1;
        return (int)delay;
    }
    path->n_terms = STBC_SINC_TAPS;
    stbc_sinc_design(delay - floor(delay), path->shape);
    return (int)delay - STBC_SINC_BEFORE;
}

/* Leaves each path's first delay in first_term, for assign_terms(). */
static void place_paths(stbc_multipath *multipath, const stbc_channel_config *config,
                        stbc_channel_info *info)
{
    const int n_pairs = config->n_tx * config->n_rx;
    double total = 0;
    for (int p = 0; p < config->n_paths; p++) {
        total += (config->powers ? config->powers[p] : 1) * (1 + config->rician_k);
    }
    int end = 1;
    for (int i = 0; i < multipath->n_paths; i++) {
        const int p = i / n_pairs;
        stbc_path *path = &multipath->paths[i];
        path->tx = i % n_pairs / config->n_rx;
        path->rx = i % config->n_rx;
        const double skew = config->tx_skew[path->tx] + config->rx_skew[path->rx];
        path->delay = (config->delays ? config->delays[p] : p) + skew;
        path->first_term = shape_path(path, path->delay);
        if (config->taps) {
            path->steady = config->taps[i];
        } else {
            path->scattered = sqrt((config->powers ? config->powers[p] : 1) / total);
        }
        info->first_delay = STBC_MIN(info->first_delay, path->first_term);
        end = STBC_MAX(end, path->first_term + path->n_terms);
    }
    info->n_taps = end - info->first_delay;
}

/* term_of is zeroed work space, [n_taps]. Returns the number of terms so far. */
static int assign_terms(stbc_multipath *multipath, int tx, int rx, int n_terms, int *term_of)
{
    const stbc_channel_info *info = multipath->info;
    const int n_pairs = info->n_tx * info->n_rx;
    const int pair = tx * info->n_rx + rx;
    for (int i = pair; i < multipath->n_paths; i += n_pairs) {
        const stbc_path *path = &multipath->paths[i];
        for (int k = 0; k < path->n_terms; k++) {
            term_of[path->first_term - info->first_delay + k] = 1;
        }
    }
    for (int tap = 0; tap < info->n_taps; tap++) {
        if (term_of[tap]) {
            multipath->offsets[n_terms] = 2 * tx * multipath->line.planes.stride - tap;
            multipath->places[n_terms] = tap * n_pairs + pair;
            term_of[tap] = n_terms++;
        }
    }
    for (int i = pair; i < multipath->n_paths; i += n_pairs) {
        stbc_path *path = &multipath->paths[i];
        path->first_term = term_of[path->first_term - info->first_delay];
    }
    return n_terms;
}

void stbc_multipath_init(stbc_multipath *multipath, const stbc_profile *profile,
                         stbc_channel_info *info, stbc_arena *arena)
{
    const stbc_channel_config *config = &profile->config;
    multipath->info = info;
    multipath->is_fixed = config->taps != NULL;
    multipath->ray_amplitude = sqrt(config->rician_k / (1 + config->rician_k));
    multipath->ray_shift = profile->ray_shift;
    multipath->redraw_period = config->redraw_period;
    multipath->n_paths = config->n_paths * config->n_tx * config->n_rx;
    if (!STBC_ALLOC(arena, multipath->paths, multipath->n_paths)) {
        return;
    }
    place_paths(multipath, config, info);
    const int max_terms = info->n_taps * config->n_tx * config->n_rx;
    int *term_of = NULL;
    STBC_ALLOC(arena, term_of, info->n_taps);
    STBC_ALLOC(arena, multipath->gains, multipath->n_paths);
    STBC_ALLOC(arena, multipath->offsets, max_terms);
    STBC_ALLOC(arena, multipath->places, max_terms);
    STBC_ALLOC(arena, multipath->taps, max_terms);
    STBC_ALLOC(arena, multipath->next_taps, max_terms);
    STBC_ALLOC(arena, multipath->slopes, max_terms);
    STBC_ALLOC(arena, multipath->asked_taps, max_terms);
    stbc_fading_init(&multipath->fading, multipath->is_fixed ? 0 : multipath->n_paths,
                     profile->spectrum, arena);
    stbc_delay_line_init(&multipath->line, config->n_tx, info->n_taps - 1, arena);
    multipath->scratch = stbc_planes_alloc(1, arena);
    if (arena->failed) {
        return;
    }
    int n_terms = 0;
    for (int rx = 0; rx < config->n_rx; rx++) {
        for (int tx = 0; tx < config->n_tx; tx++) {
            memset(term_of, 0, info->n_taps * sizeof *term_of);
            n_terms = assign_terms(multipath, tx, rx, n_terms, term_of);
        }
        multipath->first_term[rx + 1] = n_terms;
    }
}

static int count_terms(const stbc_multipath *multipath)
{
    return multipath->first_term[multipath->info->n_rx];
}

static void compute_taps(stbc_multipath *multipath, double periods, stbc_complex *taps)
{
    const stbc_channel_info *info = multipath->info;
    const stbc_impairments *impairments = &info->impairments;
    stbc_fading_gains(&multipath->fading, periods, multipath->gains);
    stbc_correlation_apply(&multipath->correlation, multipath->gains,
                           multipath->n_paths / (info->n_tx * info->n_rx));
    const double ray_turns = periods * multipath->ray_shift;
    const stbc_complex ray_turn =
        ray_turns == 0 ? 1 : stbc_phasor(STBC_TURN * (ray_turns - floor(ray_turns)));
    memset(taps, 0, count_terms(multipath) * sizeof *taps);
    for (int i = 0; i < multipath->n_paths; i++) {
        const stbc_path *path = &multipath->paths[i];
        const float antennas = impairments->tx_gains[path->tx] * impairments->rx_gains[path->rx];
        const stbc_complex gain =
            antennas * (ray_turn * path->steady + path->scattered * multipath->gains[i]);
        for (int k = 0; k < path->n_terms; k++) {
            taps[path->first_term + k] += gain * path->shape[k];
        }
    }
}

const stbc_complex *stbc_multipath_present_taps(const stbc_multipath *multipath)
{
    if (multipath->since_knot == 0) {
        return multipath->taps;
    }
    for (int i = 0; i < count_terms(multipath); i++) {
        multipath->asked_taps[i] =
            multipath->taps[i] + (float)multipath->since_knot * multipath->slopes[i];
    }
    return multipath->asked_taps;
}

const stbc_complex *stbc_multipath_taps_at(stbc_multipath *multipath, double time)
{
    const double since_knot = time - (double)multipath->time + multipath->since_knot;
    compute_taps(multipath, multipath->periods + since_knot * multipath->doppler,
                 multipath->asked_taps);
    return multipath->asked_taps;
}

/* Starts the line from the present taps to those of the next knot. */
static void aim_at_next_knot(stbc_multipath *multipath)
{
    const int spacing = multipath->knot_spacing;
    compute_taps(multipath, multipath->periods + spacing * multipath->doppler,
                 multipath->next_taps);
    for (int i = 0; i < count_terms(multipath); i++) {
        multipath->slopes[i] = (multipath->next_taps[i] - multipath->taps[i]) / (float)spacing;
    }
    multipath->since_knot = 0;
}

void stbc_multipath_update(stbc_multipath *multipath)
{
    multipath->periods += multipath->since_knot * multipath->doppler;
    multipath->since_knot = 0;
    multipath->doppler = multipath->info->impairments.doppler;
    compute_taps(multipath, multipath->periods, multipath->taps);
    if (multipath->doppler > 0) {
        const double spacing =
            ceil(KNOT_PERIODS / (multipath->doppler * stbc_fading_reach(&multipath->fading)));
        multipath->knot_spacing = (int)fmin(spacing, MAX_KNOT_SPACING);
        aim_at_next_knot(multipath);
    }
}

void stbc_multipath_redraw(stbc_multipath *multipath)
{
    stbc_fading_draw(&multipath->fading, &multipath->random);
    if (multipath->ray_amplitude > 0) {
        float phases[STBC_MAX_TX * STBC_MAX_RX];
        stbc_correlation_draw_ray(&multipath->correlation, &multipath->random, phases);
        for (int pair = 0; pair < multipath->info->n_tx * multipath->info->n_rx; pair++) {
            multipath->paths[pair].steady = multipath->ray_amplitude * stbc_phasor(phases[pair]);
        }
    }
    multipath->changed_at = multipath->time;
    multipath->periods = 0;
    multipath->since_knot = 0;
    stbc_multipath_update(multipath);
}

void stbc_multipath_forget_input(stbc_multipath *multipath)
{
    stbc_delay_line_clear(&multipath->line);
    multipath->n_to_skip = -multipath->info->first_delay;
}

void stbc_multipath_reset(stbc_multipath *multipath, uint64_t seed)
{
    stbc_random_seed(&multipath->random, seed, 0x66616465); /* "fade" */
    stbc_multipath_forget_input(multipath);
    multipath->time = 0;
    stbc_multipath_redraw(multipath);
}

static void filter_run(stbc_multipath *multipath, stbc_planes in, int n, stbc_planes out)
{
    for (int rx = 0; rx < multipath->info->n_rx; rx++) {
        const int first = multipath->first_term[rx];
        const int n_terms = multipath->first_term[rx + 1] - first;
        const int *offsets = multipath->offsets + first;
        const stbc_planes antenna = stbc_planes_at(out, rx, 0);
        STBC_CALL(stbc_planes_filter, in, offsets, multipath->taps + first, n_terms, n, antenna);
        if (multipath->doppler > 0) {
            STBC_CALL(stbc_planes_filter, in, offsets, multipath->slopes + first, n_terms, n,
                      multipath->scratch);
            STBC_CALL(stbc_planes_add_ramp, multipath->scratch, multipath->since_knot, n, antenna);
        }
    }
}

/* Samples, up to limit, before the next knot or draw. */
static int next_run(const stbc_multipath *multipath, int limit)
{
    const uint64_t period = multipath->redraw_period;
    if (period > 0) {
        limit = (int)STBC_MIN((uint64_t)limit, period - multipath->time % period);
    }
    if (multipath->doppler > 0) {
        limit = STBC_MIN(limit, multipath->knot_spacing - multipath->since_knot);
    }
    return limit;
}

static void advance(stbc_multipath *multipath, int n)
{
    multipath->time += n;
    if (multipath->redraw_period > 0 && multipath->time % multipath->redraw_period == 0) {
        stbc_multipath_redraw(multipath);
    } else if (multipath->doppler > 0) {
        multipath->since_knot += n;
        if (multipath->since_knot == multipath->knot_spacing) {
            multipath->periods += multipath->knot_spacing * multipath->doppler;
            memcpy(multipath->taps, multipath->next_taps,
                   count_terms(multipath) * sizeof *multipath->taps);
            aim_at_next_knot(multipath);
        }
    }
}

int stbc_multipath_execute(stbc_multipath *multipath, const stbc_complex *const *tx, size_t first,
                           int n, stbc_delay_line *out)
{
    static const stbc_complex silence[STBC_PLANE_CHUNK];
    const stbc_planes in = stbc_delay_line_append(&multipath->line, n);
    for (int antenna = 0; antenna < multipath->info->n_tx; antenna++) {
        float *real = stbc_planes_at(in, antenna, 0).data;
        volk_32fc_deinterleave_32f_x2(real, real + in.stride, tx ? tx[antenna] + first : silence,
                                      n);
        if (multipath->amplifier.saturation > 0) {
            stbc_amplifier_execute(&multipath->amplifier, real, real + in.stride, n);
        }
    }
    const int n_skipped = STBC_MIN(n, multipath->n_to_skip);
    const int n_out = n - n_skipped;
    multipath->n_to_skip -= n_skipped;
    const stbc_planes filtered = stbc_delay_line_append(out, n_out);
    for (int done = 0; done < n_out;) {
        const int run = next_run(multipath, n_out - done);
        filter_run(multipath, stbc_planes_at(in, 0, n_skipped + done), run,
                   stbc_planes_at(filtered, 0, done));
        advance(multipath, run);
        done += run;
    }
    return n_out;
}
