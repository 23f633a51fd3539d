/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/level/opening_gains.h"

#include "frame/opening/header_llrs.h"

#include <float.h>
#include <string.h>

/* Each round about halves the error that is left in the gains. */
enum { PREAMBLE_ROUNDS = 6, HEADER_ROUNDS = 3, LAST_ROUNDS = 5 };

/* The header's repeats pull in a turn of up to about 45 degrees, so it is tried at this many. */
enum { HEADER_STARTS = 4 };

/* The share of a channel's power that counts as error while the gains are unknown. */
static const float ROUGH_ERROR = 0.1F;

/* No antenna counts as leaving less than this share of its energy unexplained. Less lets the
 * strongest antenna read the header alone. */
static const float LEAST_UNEXPLAINED = 0.03F;

/* An antenna has heard the opening if its header cells and the preamble's channel agree this well,
 * as a share of their energy, beyond chance. That is an SNR of about -5 dB. */
static const float HEARD = 0.1F;

/* A gain has moved if it changes by this many standard deviations, and by this many nepers or
 * radians. Less would have frames that fail for other reasons decoded twice. */
static const float MOVED = 4;
static const float LEAST_MOVE = 0.05F;

void stbc_opening_gains_init(stbc_opening_gains *fit, stbc_opening_rx *rx, stbc_arena *arena)
{
    const stbc_training *training = &rx->training;
    *fit = (stbc_opening_gains){.rx = rx, .n_symbols = stbc_opening_symbols(rx->layout)};
    STBC_ALLOC(arena, fit->channels, training->n_rx * training->n_groups * training->n_tx);
    STBC_ALLOC(arena, fit->gains, training->n_rx * fit->n_symbols);
    STBC_ALLOC(arena, fit->levels, training->n_rx * fit->n_symbols);
    STBC_ALLOC(arena, fit->fits, training->n_rx * fit->n_symbols);
    STBC_ALLOC(arena, fit->turns, training->n_rx * fit->n_symbols);
}

static int count_carriers(const stbc_opening_gains *fit)
{
    return fit->rx->layout->carriers->n_carriers;
}

/* The first of a symbol's groups, which lie n_rx apart. */
static stbc_cvec *received(const stbc_opening_gains *fit, int antenna, int symbol)
{
    const stbc_training *training = &fit->rx->training;
    return training->y + symbol * training->n_groups * training->n_rx + antenna;
}

static stbc_cvec *channel_of(const stbc_opening_gains *fit, int antenna)
{
    return fit->channels + antenna * fit->rx->training.n_groups * fit->rx->training.n_tx;
}

static void level_symbols(stbc_opening_gains *fit, int antenna)
{
    const stbc_training *training = &fit->rx->training;
    for (int symbol = 0; symbol < fit->n_symbols; symbol++) {
        stbc_cvec *y = received(fit, antenna, symbol);
        stbc_vec energy = {0};
        for (int group = 0; group < training->n_groups; group++) {
            energy += cvec_power(y[group * training->n_rx]);
        }
        const float level = sqrtf(vec_sum(energy) / count_carriers(fit));
        const bool is_usable = level > 0 && isfinite(level);
        for (int i = 0; i < training->n_groups * training->n_rx; i += training->n_rx) {
            y[i] = is_usable ? cvec_scale(y[i], vec_splat(1 / level)) : (stbc_cvec){0};
        }
        fit->levels[antenna * fit->n_symbols + symbol] = level;
        fit->gains[antenna * fit->n_symbols + symbol] = 1;
    }
}

/* From the first n_symbols, turned back by their gains' phases. The sizes are all near 1. */
static void fit_channel(stbc_opening_gains *fit, int antenna, int n_symbols)
{
    const stbc_training *training = &fit->rx->training;
    const int n_tx = training->n_tx;
    const stbc_cell *cell = fit->rx->cells;
    stbc_cvec *channel = channel_of(fit, antenna);
    memset(channel, 0, sizeof *channel * training->n_groups * n_tx);
    for (int symbol = 0; symbol < n_symbols; symbol++) {
        const stbc_complex gain = fit->gains[antenna * fit->n_symbols + symbol];
        const stbc_complex scale = conjf(gain) / fmaxf(stbc_power(gain), 0.25F) * n_tx / n_symbols;
        const stbc_cvec *y = received(fit, antenna, symbol);
        for (int c = 0; c < count_carriers(fit); c++, cell++) {
            const stbc_complex found = lane_get(y, training->n_rx, c) * conjf(cell->value) * scale;
            lane_set(channel + cell->tx, n_tx, c, lane_get(channel + cell->tx, n_tx, c) + found);
        }
    }
}

static void fit_gains(stbc_opening_gains *fit, int antenna, int first, int end)
{
    const stbc_training *training = &fit->rx->training;
    const int n_carriers = count_carriers(fit);
    for (int symbol = first; symbol < end; symbol++) {
        const stbc_cell *cell = fit->rx->cells + symbol * n_carriers;
        const stbc_cvec *y = received(fit, antenna, symbol);
        stbc_complex match = 0;
        float energy = FLT_MIN;
        for (int c = 0; c < n_carriers; c++, cell++) {
            const stbc_complex model =
                lane_get(channel_of(fit, antenna) + cell->tx, training->n_tx, c) * cell->value;
            match += lane_get(y, training->n_rx, c) * conjf(model);
            energy += stbc_power(model);
        }
        fit->gains[antenna * fit->n_symbols + symbol] = match / energy;
        fit->fits[antenna * fit->n_symbols + symbol] = stbc_power(match) / (energy * n_carriers);
    }
}

static float mean_fit(const stbc_opening_gains *fit, int antenna, int first, int end)
{
    float sum = 0;
    for (int symbol = first; symbol < end; symbol++) {
        sum += fit->fits[antenna * fit->n_symbols + symbol];
    }
    return sum / (end - first);
}

/* The smoother's last window lets everything pass, and the one before it every delay allowed. */
static void fit_preamble(stbc_opening_gains *fit, int antenna)
{
    const stbc_smoother *smoother = fit->rx->smoother;
    const stbc_delay_window widest = {smoother->n_widths - 2, 0};
    const int n_known = fit->rx->layout->preamble_symbols;
    stbc_cvec *channel = channel_of(fit, antenna);
    for (int round = 0; round < PREAMBLE_ROUNDS; round++) {
        fit_channel(fit, antenna, n_known);
        stbc_smoother_apply(smoother, widest, channel, fit->rx->training.n_tx, ROUGH_ERROR,
                            channel);
        fit_gains(fit, antenna, 0, n_known);
    }
}

static stbc_header_llrs combine_header(const stbc_opening_gains *fit)
{
    const stbc_training *training = &fit->rx->training;
    const int first = fit->rx->layout->preamble_symbols;
    stbc_header_llrs llrs = {0};
    for (int antenna = 0; antenna < training->n_rx; antenna++) {
        const float noise = fmaxf(1 - mean_fit(fit, antenna, 0, first), LEAST_UNEXPLAINED);
        const stbc_cell *cell = fit->rx->cells + first * count_carriers(fit);
        for (int symbol = first; symbol < fit->n_symbols; symbol++) {
            const stbc_complex gain = fit->gains[antenna * fit->n_symbols + symbol];
            const stbc_cvec *y = received(fit, antenna, symbol);
            for (int c = 0; c < count_carriers(fit); c++, cell++) {
                const stbc_complex path =
                    lane_get(channel_of(fit, antenna) + cell->tx, training->n_tx, c) * gain;
                stbc_header_llrs_add(&llrs, cell,
                                     lane_get(y, training->n_rx, c) * conjf(path) / noise);
            }
        }
    }
    return llrs;
}

static void decide_cells(stbc_opening_gains *fit, const stbc_header_llrs *llrs)
{
    const stbc_complex *points = stbc_modulation_points(STBC_QPSK);
    stbc_cell *cells = fit->rx->cells;
    const int first = fit->rx->layout->preamble_symbols * count_carriers(fit);
    for (int i = first; i < fit->n_symbols * count_carriers(fit); i++) {
        const float *pair = (const float *)llrs->sums + 2 * cells[i].point;
        cells[i].value = points[((pair[0] < 0) << 1 | (pair[1] < 0)) ^ cells[i].mask];
    }
}

static void fit_header_gains(stbc_opening_gains *fit)
{
    for (int antenna = 0; antenna < fit->rx->training.n_rx; antenna++) {
        fit_gains(fit, antenna, fit->rx->layout->preamble_symbols, fit->n_symbols);
    }
}

/* Starts from the preamble's last phase, turned by this much. Success leaves the cells known. */
static bool read_header(stbc_opening_gains *fit, stbc_complex turn)
{
    const int first = fit->rx->layout->preamble_symbols;
    for (int i = 0; i < fit->rx->training.n_rx * fit->n_symbols; i += fit->n_symbols) {
        for (int symbol = first; symbol < fit->n_symbols; symbol++) {
            fit->gains[i + symbol] = fit->gains[i + first - 1] * turn;
        }
    }
    stbc_header_llrs llrs = combine_header(fit);
    for (int round = 0; round < HEADER_ROUNDS; round++) {
        decide_cells(fit, &llrs);
        fit_header_gains(fit);
        llrs = combine_header(fit);
    }
    uint8_t bytes[STBC_HEADER_BYTES];
    stbc_frame_header header;
    stbc_header_decode(&llrs, &fit->rx->viterbi, bytes);
    stbc_opening_set_header(fit->rx->layout, bytes, fit->rx->cells);
    return stbc_header_unpack(bytes, &header) != STBC_HEADER_DAMAGED;
}

bool stbc_opening_gains_measure(stbc_opening_gains *fit, const stbc_capture *capture)
{
    stbc_opening_rx *rx = fit->rx;
    stbc_demodulate(rx->demodulator, capture, &rx->lanes, 0, fit->n_symbols, rx->training.y);
    for (int antenna = 0; antenna < rx->training.n_rx; antenna++) {
        level_symbols(fit, antenna);
        fit_preamble(fit, antenna);
    }
    for (int start = 0; start < HEADER_STARTS; start++) {
        if (read_header(fit, stbc_phasor(STBC_TURN * start / HEADER_STARTS))) {
            fit_header_gains(fit);
            return true;
        }
    }
    return false;
}

bool stbc_opening_gains_heard(const stbc_opening_gains *fit, int antenna)
{
    const float agreement =
        mean_fit(fit, antenna, fit->rx->layout->preamble_symbols, fit->n_symbols);
    return agreement > HEARD + 1.0F / count_carriers(fit);
}

bool stbc_opening_gains_remove(stbc_opening_gains *fit, int antenna, stbc_complex *samples)
{
    const stbc_layout *layout = fit->rx->layout;
    const int last = fit->n_symbols - 1;
    const stbc_complex *gains = fit->gains + antenna * fit->n_symbols;
    const float *levels = fit->levels + antenna * fit->n_symbols;
    for (int round = 0; round < LAST_ROUNDS; round++) {
        fit_channel(fit, antenna, fit->n_symbols);
        fit_gains(fit, antenna, 0, fit->n_symbols);
    }
    const float explained = mean_fit(fit, antenna, 0, fit->n_symbols);
    const float deviation = sqrtf(2 * (1 - explained) / (explained * count_carriers(fit)));
    const float least = fmaxf(MOVED * deviation, LEAST_MOVE);
    for (int symbol = 0; symbol < last; symbol++) {
        fit->turns[symbol] = cargf(gains[symbol + 1] * conjf(gains[symbol]));
    }
    const float steady_turn = stbc_median(fit->turns, last);

    bool has_moved = false;
    float phase = 0;
    for (int symbol = last - 1; symbol >= 0; symbol--) {
        const float jump = cargf(gains[symbol + 1] * conjf(gains[symbol])) - steady_turn;
        const float size =
            cabsf(gains[last]) * levels[last] / (cabsf(gains[symbol]) * levels[symbol]);
        phase += fabsf(jump) > least ? jump : 0;
        has_moved |= phase != 0 || fabsf(logf(size)) > least;
        const stbc_complex correction = isfinite(size) ? size * stbc_phasor(phase) : 0;
        for (int i = 0; i < layout->symbol_length; i++) {
            samples[symbol * layout->symbol_length + i] *= correction;
        }
    }
    return has_moved;
}
