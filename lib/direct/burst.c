/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "direct/burst.h"

#include "base/error.h"
#include "code/code.h"

#include <math.h>
#include <string.h>

enum { MIN_BURST = 8, MAX_BURST = 512, MAX_OVERSAMPLING = 16 };

bool stbc_direct_design_init(stbc_direct_design *design, int burst_length, int oversampling,
                             stbc_error *error)
{
    if (burst_length < MIN_BURST || burst_length > MAX_BURST || burst_length % STBC_DIRECT_BLOCK) {
        stbc_fail(error, STBC_INVALID,
                  "burst_length is %d symbols; allowed: a multiple of 4 from %d to %d",
                  burst_length, MIN_BURST, MAX_BURST);
        return false;
    }
    if (!stbc_check_int("oversampling", oversampling, 1, MAX_OVERSAMPLING, error)) {
        return false;
    }
    stbc_code *code = stbc_code_create("real-4tx", error);
    if (!code) {
        return false;
    }
    for (const stbc_term *term = code->terms; term < code->terms + code->n_terms; term++) {
        design->source[term->tx][term->slot] = term->part / 2;
        design->sign[term->tx][term->slot] = copysign(1, crealf(term->gain));
    }
    stbc_code_destroy(code);
    return true;
}

void stbc_direct_spread(const stbc_direct_design *design, const double *symbols, int length,
                        double *streams)
{
    for (int tx = 0; tx < STBC_DIRECT_TX; tx++) {
        for (int t = 0; t < length; t++) {
            streams[tx * length + t] =
                stbc_direct_sign(design, tx, t) * symbols[stbc_direct_source(design, tx, t)];
        }
    }
}

void stbc_direct_gather(const stbc_direct_design *design, const double *streams, int length,
                        double *symbols)
{
    memset(symbols, 0, sizeof *symbols * length);
    for (int tx = 0; tx < STBC_DIRECT_TX; tx++) {
        for (int t = 0; t < length; t++) {
            symbols[stbc_direct_source(design, tx, t)] +=
                stbc_direct_sign(design, tx, t) * streams[tx * length + t];
        }
    }
}

bool stbc_direct_burst_load(stbc_direct_burst *burst, const stbc_complex *const *antennas, int skip,
                            stbc_error *error)
{
    const int length = burst->length;
    bool silent = true;
    for (int rx = 0; rx < burst->n_rx; rx++) {
        if (!stbc_check_finite("samples", antennas[rx], length * burst->oversampling, error)) {
            return false;
        }
        for (int phase = 0; phase < burst->oversampling; phase++) {
            double *re = burst->y + (rx * burst->oversampling + phase) * length;
            double *im = re + burst->n_rows / 2 * length;
            for (int t = 0; t < length; t++) {
                const stbc_complex sample = antennas[rx][t * burst->oversampling + phase];
                re[t] = crealf(sample);
                im[t] = cimagf(sample);
                silent = silent && (t < skip || sample == 0);
            }
        }
    }
    if (silent) {
        stbc_fail(error, STBC_INVALID, "samples is all zeros; allowed: a burst with some signal");
    }
    return !silent;
}
