/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sync/training.h"

#include "math/vec_functions.h"

#include <string.h>

/* No antenna counts as more than 50 dB above its noise. */
static const float LEAST_NOISE = 1e-5F;

void STBC_KERNEL(stbc_training_turn)(const stbc_training *training, int first, int end)
{
    const int n_groups = training->n_groups;
    const stbc_vec *offsets = training->offsets;
    stbc_cvec *turns = training->turns + first * n_groups;
    for (int symbol = first; symbol < end; symbol++) {
        const float phase = training->phases[symbol] * (1 / STBC_TURN);
        const float slope = training->slopes[symbol] * (1 / STBC_TURN);
        for (int group = 0; group < n_groups; group++) {
            *turns++ = cvec_turn(phase + slope * offsets[group]);
        }
    }
}

/* The usual antennas are passed as constants, so that loops unroll. */
STBC_INLINE bool is_2_by_2(const stbc_training *training)
{
    return training->n_tx == 2 && training->n_rx == 2;
}

STBC_INLINE void estimate(const stbc_training training, int n_tx, int n_rx, int n_symbols,
                          stbc_cvec *channel)
{
    /* A symbol has unit mean power per carrier, and the antennas share it equally. */
    const stbc_vec scale = vec_splat((float)n_tx / n_symbols);
    memset(channel, 0, sizeof *channel * training.n_groups * n_tx * n_rx);
    for (int symbol = 0, cell = 0; symbol < n_symbols; symbol++) {
        for (int group = 0; group < training.n_groups; group++, cell++) {
            const stbc_cvec sent =
                cvec_scale(cvec_mul(training.values[cell], training.turns[cell]), scale);
            const stbc_ivec senders = training.senders[cell];
            for (int rx = 0; rx < n_rx; rx++) {
                const stbc_cvec heard = cvec_mul_conj(training.y[cell * n_rx + rx], sent);
                for (int tx = 0; tx < n_tx; tx++) {
                    stbc_cvec *path = channel + (group * n_tx + tx) * n_rx + rx;
                    *path = cvec_add(*path, cvec_where(ivec_equal(senders, tx), heard));
                }
            }
        }
    }
}

void STBC_KERNEL(stbc_training_estimate)(const stbc_training *training, int n_symbols,
                                         stbc_cvec *channel)
{
    if (is_2_by_2(training)) {
        estimate(*training, 2, 2, n_symbols, channel);
    } else {
        estimate(*training, training->n_tx, training->n_rx, n_symbols, channel);
    }
}

STBC_INLINE void combine(const stbc_training training, int n_tx, int n_rx, int symbol,
                         const stbc_cvec *channel, stbc_cvec *combined, stbc_alignment *alignment)
{
    stbc_cvec match = {0};
    stbc_cvec first_moment = {0};
    stbc_vec second_moment = {0};
    for (int group = 0; group < training.n_groups; group++) {
        const int cell = symbol * training.n_groups + group;
        const stbc_vec offset = training.offsets[group];
        stbc_cvec sum = {0};
        for (int tx = 0; tx < n_tx; tx++, channel += n_rx) {
            const stbc_ivec is_sender = ivec_equal(training.senders[cell], tx);
            for (int rx = 0; rx < n_rx; rx++) {
                sum = cvec_mac_conj(sum, training.y[cell * n_rx + rx],
                                    cvec_where(is_sender, channel[rx]));
            }
        }
        sum = cvec_scale(cvec_mul_conj(sum, training.turns[cell]), training.weights[group]);
        const stbc_cvec found = cvec_mul_conj(sum, training.values[cell]);
        combined[group] = sum;
        match = cvec_add(match, found);
        first_moment = cvec_add(first_moment, cvec_scale(found, offset));
        second_moment += found.re * offset * offset;
    }
    alignment->match[0] = cvec_sum(match);
    alignment->first_moment = cvec_sum(first_moment);
    alignment->second_moment = vec_sum(second_moment);
}

void STBC_KERNEL(stbc_training_combine)(const stbc_training *training, int symbol,
                                        const stbc_cvec *channel, stbc_cvec *combined,
                                        stbc_alignment *alignment)
{
    if (is_2_by_2(training)) {
        combine(*training, 2, 2, symbol, channel, combined, alignment);
    } else {
        combine(*training, training->n_tx, training->n_rx, symbol, channel, combined, alignment);
    }
}

STBC_INLINE stbc_vec empty_power(const stbc_training *training, int cell, int rx)
{
    return vec_where(~vec_above(cvec_power(training->values[cell]), 0),
                     cvec_power(training->y[cell * training->n_rx + rx]));
}

void STBC_KERNEL(stbc_training_whiten)(const stbc_training *training, int n_symbols, int n_total,
                                       int n_lanes, float *scales, stbc_vec *noise)
{
    const int n_rx = training->n_rx;
    const int n_cells = n_symbols * training->n_groups;
    const float looks = 0.5F * n_symbols;
    memset(noise, 0, sizeof *noise * training->n_groups);
    for (int rx = 0; rx < n_rx; rx++) {
        stbc_vec empty = {0};
        stbc_vec all = {0};
        for (int cell = 0; cell < n_cells; cell++) {
            empty += empty_power(training, cell, rx);
            all += cvec_power(training->y[cell * n_rx + rx]);
        }
        const float least = LEAST_NOISE * 0.5F * vec_sum(all);
        const float power = (vec_sum(empty) + least) / (looks * n_lanes);
        scales[rx] = power > 0 ? 1 / sqrtf(power) : 0;
        for (int cell = 0; cell < n_total * training->n_groups; cell++) {
            stbc_cvec *y = &training->y[cell * n_rx + rx];
            *y = cvec_scale(*y, vec_splat(scales[rx]));
        }
        const float floor = power > 0 ? least / (power * n_lanes) : looks;
        for (int group = 0; group < training->n_groups; group++) {
            stbc_vec sum = vec_splat(floor);
            for (int cell = group; cell < n_cells; cell += training->n_groups) {
                sum += empty_power(training, cell, rx);
            }
            noise[group] += sum * (1 / (looks * n_rx));
        }
    }
}
