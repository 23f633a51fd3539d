/* SPDX-License-Identifier: GPL-3.0-or-later */
/* All the buffers of one object: allocated while it is created, checked once, freed together. */
#ifndef STBC_BASE_ARENA_H
#define STBC_BASE_ARENA_H

#include <stbc/common.h>

/* Starts as all zeros. */
typedef struct {
    void *newest;
    bool failed; /* some allocation returned NULL */
} stbc_arena;

/* count zeroed elements, aligned to 64 bytes. Pages that are never touched cost no memory. */
void *stbc_arena_alloc(stbc_arena *arena, size_t count, size_t element_size);

/* Takes over an object that was made elsewhere, to release it when the arena is freed. NULL counts
 * as a failure. Returns the object, or NULL if it is gone already. */
void *stbc_arena_adopt(stbc_arena *arena, void *object, void (*release)(void *object));

void stbc_arena_free(stbc_arena *arena);

/* Whether every request so far has been served; if not, that is recorded. */
bool stbc_arena_check(const stbc_arena *arena, stbc_error *error);

/* Points the pointer at count new elements of its own type. */
#define STBC_ALLOC(arena, pointer, count)                                                          \
    ((pointer) = stbc_arena_alloc(arena, count, sizeof *(pointer)))

#endif
