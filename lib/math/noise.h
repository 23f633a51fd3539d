/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The vector kernel behind stbc_random_add_noise(). */
#ifndef STBC_MATH_NOISE_H
#define STBC_MATH_NOISE_H

#include "math/dispatch.h"

#include <stbc/common.h>

enum { STBC_NOISE_SEEDS = 16 };

/* seeds [STBC_NOISE_SEEDS] are random bits, which start one generator in each lane. */
STBC_DECLARE_KERNEL(void, stbc_add_noise, const uint64_t *seeds, float power, stbc_complex *samples,
                    size_t n);

#endif
