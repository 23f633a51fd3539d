/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "code/modulation.h"

#include "base/error.h"
#include "math/scalar.h"

#include <pthread.h>

static const char *const NAMES[] = {"bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam"};
static const int BITS[] = {1, 2, 3, 4, 6, 8};

static stbc_complex points[STBC_COUNT(NAMES)][STBC_MAX_POINTS];

static bool is_known(stbc_modulation modulation)
{
    return (unsigned)modulation < STBC_N_MODULATIONS;
}

static int decide_axis(const stbc_axis *axis, float value)
{
    const int n_levels = 1 << (axis->bits_per_axis - 1);
    const int level = (int)stbc_clamp(fabsf(value) / (2 * axis->step), 0, n_levels - 1);
    return (value < 0 ? n_levels : 0) | axis->gray[level];
}

static uint8_t decide_square(const stbc_axis *axis, stbc_complex symbol)
{
    const int real_bits = decide_axis(axis, crealf(symbol));
    return real_bits << axis->bits_per_axis | decide_axis(axis, cimagf(symbol));
}

/* Point k of 8PSK is at k * 45 degrees, with the Gray code of k as its label. */
static uint8_t decide_8psk(stbc_complex symbol)
{
    const int k = (int)stbc_clamp(cargf(symbol) * (float)(4 / M_PI) + 8.5F, 0, 16) % 8;
    return k ^ (k >> 1);
}

static void fill_square(stbc_modulation modulation)
{
    const stbc_axis axis = stbc_modulation_axis(modulation);
    const int top = (1 << axis.bits_per_axis) - 1;
    for (int re = -top; re <= top; re += 2) {
        for (int im = -top; im <= top; im += 2) {
            const stbc_complex point = CMPLXF(re, im) * axis.step;
            points[modulation][decide_square(&axis, point)] = point;
        }
    }
}

static void fill_points(void)
{
    points[STBC_BPSK][0] = 1;
    points[STBC_BPSK][1] = -1;
    for (int k = 0; k < 8; k++) {
        const stbc_complex point = cexp(I * (k * M_PI / 4));
        points[STBC_8PSK][decide_8psk(point)] = point;
    }
    fill_square(STBC_QPSK);
    fill_square(STBC_16QAM);
    fill_square(STBC_64QAM);
    fill_square(STBC_256QAM);
}

const char *stbc_modulation_name(stbc_modulation modulation)
{
    return is_known(modulation) ? NAMES[modulation] : NULL;
}

stbc_status stbc_modulation_parse(const char *name, stbc_modulation *modulation, stbc_error *error)
{
    const int index = stbc_find_choice("modulation", name, NAMES, STBC_COUNT(NAMES), error);
    if (index < 0) {
        return STBC_INVALID;
    }
    *modulation = index;
    return STBC_OK;
}

int stbc_modulation_bits(stbc_modulation modulation)
{
    return is_known(modulation) ? BITS[modulation] : 0;
}

const stbc_complex *stbc_modulation_points(stbc_modulation modulation)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, fill_points);
    return is_known(modulation) ? points[modulation] : NULL;
}

void stbc_modulation_decide(stbc_modulation modulation, const stbc_complex *symbols, size_t n,
                            uint8_t *labels)
{
    const stbc_axis axis = stbc_modulation_axis(modulation);
    for (size_t i = 0; i < n; i++) {
        if (modulation == STBC_BPSK) {
            labels[i] = crealf(symbols[i]) < 0;
        } else if (modulation == STBC_8PSK) {
            labels[i] = decide_8psk(symbols[i]);
        } else {
            labels[i] = decide_square(&axis, symbols[i]);
        }
    }
}
