/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The fuzzer's input, read as a series of choices. Once it runs out every choice is 0, which is
 * always the most ordinary one. */
#ifndef STBC_FUZZ_CHOICES_H
#define STBC_FUZZ_CHOICES_H

#include "math/scalar.h"

typedef struct {
    const uint8_t *next;
    size_t n_left;
} choices;

static inline unsigned choose_byte(choices *input)
{
    if (input->n_left == 0) {
        return 0;
    }
    input->n_left--;
    return *input->next++;
}

/* 0 to n - 1. */
static inline size_t choose_below(choices *input, size_t n)
{
    size_t value = 0;
    for (size_t rest = n - 1; rest > 0; rest >>= 8) {
        value = value << 8 | choose_byte(input);
    }
    return value % n;
}

/* True for one input in n. */
static inline bool choose_rarely(choices *input, size_t n)
{
    return choose_below(input, n) == n - 1;
}

/* Usually 0, and otherwise anywhere within +-limit. */
static inline double choose_fault(choices *input, double limit)
{
    return choose_rarely(input, 4) ? (int8_t)choose_byte(input) * limit / 128 : 0;
}

#define CHOOSE_FROM(input, array) ((array)[choose_below(input, STBC_COUNT(array))])

#endif
