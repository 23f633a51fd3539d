/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Glances at a few samples, which tell cheaply whether there may be anything to reject. */
#ifndef STBC_SYNC_INTERFERENCE_PROBE_H
#define STBC_SYNC_INTERFERENCE_PROBE_H

#include "math/dispatch.h"
#include "math/vec.h"

enum { STBC_PROBE_LENGTH = 128, STBC_PROBE_MOST_LAG = 16 };

/* The lags worth probing: a longer prefix expects longer echoes. */
static inline int stbc_probe_lags(int prefix)
{
    return STBC_MIN(STBC_MAX(prefix / 5, 3), STBC_PROBE_MOST_LAG);
}

/* Whether samples [n_rx] of [STBC_PROBE_LENGTH] are correlated across antennas or over up to
 * n_lags samples, as noise is not. DC is ignored, and so is what lies below the powers floors
 * [n_rx]. */
STBC_DECLARE_KERNEL(bool, stbc_is_coloured, const stbc_complex *const *samples, int n_rx,
                    int n_lags, const float *floors);

/* energies [n_glances] of eight samples on all antennas, taken stride apart. */
STBC_DECLARE_KERNEL(void, stbc_glance, const stbc_complex *const *samples, int n_rx, int stride,
                    int n_glances, float *energies);

#endif
