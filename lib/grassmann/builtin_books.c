/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The built-in codebooks. Recordings depend on them, so they may be added to but never changed. */
#include "base/error.h"
#include "grassmann/subspace.h"

typedef struct {
    const char *name;
    int n_tx;
    int n_slots;
    int size;
    const int16_t *parts; /* [size, n_tx, n_slots, 2]: orthonormal columns, times 32767 */
} builtin_book;

#include "grassmann/builtin_books.inc"

static const builtin_book BOOKS[] = {
    {"grassmann-1tx-4x16", 1, 4, 16, BOOK_1TX_4X16},
    {"grassmann-2tx-4x16", 2, 4, 16, BOOK_2TX_4X16},
    {"grassmann-2tx-4x64", 2, 4, 64, BOOK_2TX_4X64},
    {"grassmann-2tx-4x256", 2, 4, 256, BOOK_2TX_4X256},
    {"grassmann-2tx-8x4", 2, 8, 4, BOOK_2TX_8X4},
    {"grassmann-2tx-8x16", 2, 8, 16, BOOK_2TX_8X16},
    {"grassmann-4tx-8x16", 4, 8, 16, BOOK_4TX_8X16},
};

const char *stbc_codebook_builtin_name(int index)
{
    return index >= 0 && index < STBC_COUNT(BOOKS) ? BOOKS[index].name : NULL;
}

static stbc_codebook *unpack(const builtin_book *book, stbc_error *error)
{
    const int n_entries = book->n_tx * book->n_slots;
    stbc_arena arena = {0};
    double complex *columns = stbc_arena_alloc(&arena, book->size * n_entries, sizeof *columns);
    if (!columns) {
        stbc_fail_memory(error);
        return NULL;
    }
    for (int i = 0; i < book->size * n_entries; i++) {
        columns[i] = CMPLX(book->parts[2 * i], book->parts[2 * i + 1]);
    }
    /* This only undoes the rounding to 16 bits: no entry moves by more than that did. */
    for (int q = 0; q < book->size; q++) {
        stbc_orthonormalize(columns + q * n_entries, book->n_tx, book->n_slots, NULL);
    }
    stbc_codebook *codebook = stbc_codebook_from_columns(book->name, book->size, book->n_slots,
                                                         book->n_tx, columns, error);
    stbc_arena_free(&arena);
    return codebook;
}

stbc_codebook *stbc_codebook_create(const char *name, stbc_error *error)
{
    const char *names[STBC_COUNT(BOOKS)];
    for (int i = 0; i < STBC_COUNT(BOOKS); i++) {
        names[i] = BOOKS[i].name;
    }
    const int index = stbc_find_choice("codebook", name, names, STBC_COUNT(BOOKS), error);
    return index < 0 ? NULL : unpack(&BOOKS[index], error);
}
