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

/* Each allocation starts with one. */
typedef struct header {
    struct header *older;
    void *adopted;
    void (*release)(void *adopted); /* or NULL */
} header;

void *stbc_arena_alloc(stbc_arena *arena, size_t count, size_t element_size)
{
    const size_t overhead = sizeof(header) + ALIGNMENT;
    const bool fits = element_size == 0 || count <= (SIZE_MAX - overhead) / element_size;
    header *link = fits ? calloc(count * element_size + overhead, 1) : NULL;
    if (!link) {
        arena->failed = true;
        return NULL;
    }
    link->older = arena->newest;
    arena->newest = link;
    char *after_link = (char *)(link + 1);
    const size_t padding = -(uintptr_t)after_link % ALIGNMENT;
    ASAN_POISON_MEMORY_REGION(after_link, padding);
    ASAN_POISON_MEMORY_REGION(after_link + padding + count * element_size, ALIGNMENT - padding);
    return after_link + padding;
}

void *stbc_arena_adopt(stbc_arena *arena, void *object, void (*release)(void *object))
{
    if (!object) {
        arena->failed = true;
        return NULL;
    }
    if (!stbc_arena_alloc(arena, 0, 0)) {
        release(object);
        return NULL;
    }
    header *link = arena->newest;
    link->adopted = object;
    link->release = release;
    return object;
}

void stbc_arena_free(stbc_arena *arena)
{
    while (arena->newest) {
        header *link = arena->newest;
        arena->newest = link->older;
        if (link->release) {
            link->release(link->adopted);
        }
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
