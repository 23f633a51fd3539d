/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A native workload. Python makes one with a bench_*() function, times it, then checks it. */
#ifndef STBC_BENCH_WORK_H
#define STBC_BENCH_WORK_H

#include "base/arena.h"

#include <stbc/common.h>

typedef struct work work;

/* The first member of each workload's own struct. */
struct work {
    double n_items; /* in one run */
    void (*run)(work *);
    /* The share of all items run, or of the last run's, whose result was wrong or missing. */
    double (*count_errors)(work *);
    void (*close)(work *); /* may be NULL */
    stbc_arena arena;
    stbc_error error; /* why it could not be set up */
};

/* A zeroed struct of the given size that starts with a work. */
void *work_new(size_t size, void (*run)(work *), double (*count_errors)(work *),
               void (*close)(work *));

STBC_API void work_destroy(work *made);

/* n seeded Gaussian samples of unit power. */
stbc_complex *work_noise(work *owner, size_t n, uint64_t seed);

/* The share of n samples that differ by more than rounding. */
double share_different(const stbc_complex *first, const stbc_complex *second, size_t n);

#endif
