/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "base/arena.h"

#include "base/error.h"

#include <stdint.h>
#include <stdlib.h>

#ifdef STBC_SANITIZE
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size)
#endif

enum { ALIGNMENT = 64 };

void *stbc_arena_alloc(stbc_arena *arena, size_t count, size_t element_size)
{
    /* Each allocation starts with a link to the one before it. */
    const size_t overhead = sizeof(void *) + ALIGNMENT;
    const bool fits = element_size == 0 || count <= (SIZE_MAX - overhead) / element_size;
    void **link = fits ? calloc(count * element_size + overhead, 1) : NULL;
    if (!link) {
        arena->failed = true;
        return NULL;
    }
    *link = arena->newest;
    arena->newest = link;
    char *after_link = (char *)(link + 1);
    const size_t padding = -(uintptr_t)after_link % ALIGNMENT;
    ASAN_POISON_MEMORY_REGION(after_link, padding);
    ASAN_POISON_MEMORY_REGION(after_link + padding + count * element_size, ALIGNMENT - padding);
    return after_link + padding;
}

void stbc_arena_free(stbc_arena *arena)
{
    while (arena->newest) {
        void **link = arena->newest;
        arena->newest = *link;
        free(link);
    }
}

bool stbc_arena_check(const stbc_arena *arena, stbc_error *error)
{
    if (arena->failed) {
        stbc_fail_memory(error);
    }
    return !arena->failed;
}
