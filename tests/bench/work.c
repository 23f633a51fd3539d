/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "work.h"

#include "math/random.h"

#include <stdlib.h>

void *work_new(size_t size, void (*run)(work *), double (*count_errors)(work *),
               void (*close)(work *))
{
    work *made = calloc(1, size);
    if (!made) {
        abort();
    }
    *made = (work){.run = run, .count_errors = count_errors, .close = close};
    return made;
}

stbc_complex *work_noise(work *owner, size_t n, uint64_t seed)
{
    stbc_complex *samples = stbc_arena_alloc(&owner->arena, n, sizeof *samples);
    stbc_random random;
    stbc_random_seed(&random, seed, 0);
    stbc_random_add_noise(&random, 1, samples, n);
    return samples;
}

double share_different(const stbc_complex *first, const stbc_complex *second, size_t n)
{
    size_t n_same = 0;
    for (size_t i = 0; i < n; i++) {
        n_same += cabsf(first[i] - second[i]) < 1e-3F;
    }
    return 1 - (double)n_same / n;
}

STBC_API const char *work_failure(const work *made)
{
    return made->arena.failed ? "out of memory" : made->error.message;
}

STBC_API double work_items(const work *made)
{
    return made->n_items;
}

STBC_API void work_run(work *made, int repeats)
{
    for (int i = 0; i < repeats; i++) {
        made->run(made);
    }
}

STBC_API double work_errors(work *made)
{
    return made->count_errors(made);
}

void work_destroy(work *made)
{
    if (made->close) {
        made->close(made);
    }
    stbc_arena_free(&made->arena);
    free(made);
}
