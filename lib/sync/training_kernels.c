/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sync/training.h"

#include "math/vec_functions.h"

#include <string.h>

/* No antenna counts as more than 50 dB above its noise. */
static const float LEAST_NOISE = 1e-5F;

STBC_INLINE stbc_cvec turn_of(const stbc_training *training, int symbol, int group)
{
    const stbc_vec angle =
        training->phases[symbol] + training->slopes[symbol] * training->offsets[group];
    return cvec_turn(angle * (1 / STBC_TURN));
}

STBC_INLINE stbc_cvec only_where(stbc_ivec mask, stbc_cvec x)
{
    return (stbc_cvec){(stbc_vec)(mask & (stbc_ivec)x.re), (stbc_vec)(mask & (stbc_ivec)x.im)};
}

void STBC_KERNEL(stbc_training_estimate)(const stbc_training *training, int n_symbols,
                                         stbc_cvec *channel)
{
    const int n_tx = training->n_tx;
    const int n_rx = training->n_rx;
    /* A symbol has unit mean power per carrier, and the antennas share it equally. */
    const stbc_vec scale = vec_splat((float)n_tx / n_symbols);
    memset(channel, 0, sizeof *channel * training->n_groups * n_tx * n_rx);
    for (int symbol = 0, cell = 0; symbol < n_symbols; symbol++) {
        for (int group = 0; group < training->n_groups; group++, cell++) {
            const stbc_cvec sent = cvec_scale(
                cvec_mul(training->values[cell], turn_of(training, symbol, group)), scale);
            for (int tx = 0; tx < n_tx; tx++) {
                const stbc_cvec own = only_where(training->senders[cell] == tx, sent);
                stbc_cvec *paths = channel + (group * n_tx + tx) * n_rx;
                for (int rx = 0; rx < n_rx; rx++) {
                    paths[rx] = cvec_mac_conj(paths[rx], training->y[cell * n_rx + rx], own);
                }
            }
        }
    }
}

void STBC_KERNEL(stbc_training_combine)(const stbc_training *training, int symbol,
                                        const stbc_cvec *channel, stbc_cvec *combined,
                                        stbc_alignment *alignment)
{
    const int n_rx = training->n_rx;
    stbc_cvec match = {0};
    stbc_cvec first_moment = {0};
    stbc_vec second_moment = {0};
    for (int group = 0; group < training->n_groups; group++) {
        const int cell = symbol * training->n_groups + group;
        const stbc_vec offset = training->offsets[group];
        stbc_cvec sum = {0};
        for (int tx = 0; tx < training->n_tx; tx++, channel += n_rx) {
            for (int rx = 0; rx < n_rx; rx++) {
                sum = cvec_mac_conj(sum, training->y[cell * n_rx + rx],
                                    only_where(training->senders[cell] == tx, channel[rx]));
            }
        }
        sum = cvec_mul_conj(sum, turn_of(training, symbol, group));
        combined[group] = cvec_scale(sum, training->weights[group]);
        const stbc_cvec found = cvec_mul_conj(combined[group], training->values[cell]);
        match = cvec_add(match, found);
        first_moment = cvec_add(first_moment, cvec_scale(found, offset));
        second_moment += found.re * offset * offset;
    }
    alignment->match[0] = cvec_sum(match);
    alignment->first_moment = cvec_sum(first_moment);
    alignment->second_moment = vec_sum(second_moment);
}

STBC_INLINE stbc_vec empty_power(const stbc_training *training, int cell, int rx)
{
    return vec_select(cvec_power(training->values[cell]) == 0,
                      cvec_power(training->y[cell * training->n_rx + rx]), vec_splat(0));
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
