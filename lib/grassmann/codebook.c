/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <stbc/codebook.h>

#include "base/error.h"
#include "grassmann/subspace.h"

#include <stdlib.h>
#include <string.h>

/* Spans whose squared chordal distance is below this are the same, up to rounding. */
static const double SAME_SPAN = 1e-9;

struct stbc_codebook {
    stbc_codebook_info info;
    stbc_complex codewords[];
};

static size_t n_entries(const stbc_codebook_info *info)
{
    return (size_t)info->size * info->n_slots * info->n_tx;
}

/* A codebook of info's name and sizes, with its codewords unset. */
static stbc_codebook *allocate(stbc_codebook_info info, stbc_error *error)
{
    stbc_codebook *codebook = malloc(sizeof *codebook + n_entries(&info) * sizeof(stbc_complex));
    if (!codebook) {
        stbc_fail_memory(error);
        return NULL;
    }
    info.bits = info.size & (info.size - 1) ? 0 : __builtin_ctz(info.size);
    info.codewords = codebook->codewords;
    codebook->info = info;
    return codebook;
}

/* Where entry i of [size, n_slots, n_tx] lies in [size, n_tx, n_slots]. */
static size_t column_index(const stbc_codebook_info *info, size_t i)
{
    const size_t entry = i % ((size_t)info->n_slots * info->n_tx);
    return i - entry + entry % info->n_tx * info->n_slots + entry / info->n_tx;
}

double complex *stbc_codebook_columns(const stbc_codebook_info *info, stbc_arena *arena)
{
    double complex *columns = stbc_arena_alloc(arena, n_entries(info), sizeof *columns);
    const double scale = sqrt((double)info->n_tx / info->n_slots);
    for (size_t i = 0; columns && i < n_entries(info); i++) {
        columns[column_index(info, i)] = scale * info->codewords[i];
    }
    return columns;
}

static double squared_chordal(const double complex *a, const double complex *b, int n_tx,
                              int n_slots)
{
    double distance = n_tx;
    for (int i = 0; i < n_tx * n_tx; i++) {
        const double complex overlap =
            stbc_column_product(a + i / n_tx * n_slots, b + i % n_tx * n_slots, n_slots);
        distance -= creal(overlap * conj(overlap));
    }
    return distance;
}

/* bases [size, n_tx, n_slots] is destroyed. A key is the part of one fixed vector that lies in a
 * span, so only spans with close keys need comparing. */
static bool check_spans(const stbc_codebook_info *info, double complex *bases, double *keys,
                        stbc_error *error)
{
    const int n_tx = info->n_tx;
    const int n_slots = info->n_slots;
    double complex probe[STBC_MAX_CODEWORD_SLOTS];
    for (int slot = 0; slot < n_slots; slot++) {
        probe[slot] = cexp(I * slot * slot) / sqrt(n_slots);
    }
    const double key_tolerance = sqrt(SAME_SPAN);
    for (int q = 0; q < info->size; q++) {
        double complex *basis = bases + q * n_tx * n_slots;
        const int rank = stbc_orthonormalize(basis, n_tx, n_slots, NULL);
        if (rank < n_tx) {
            stbc_fail(error, STBC_INVALID,
                      "codeword %d is rank-deficient: its rank is %d; allowed: n_tx = %d", q, rank,
                      n_tx);
            return false;
        }
        for (int tx = 0; tx < n_tx; tx++) {
            keys[q] += pow(cabs(stbc_column_product(basis + tx * n_slots, probe, n_slots)), 2);
        }
        for (int other = 0; other < q; other++) {
            if (fabs(keys[q] - keys[other]) < key_tolerance &&
                squared_chordal(basis, bases + other * n_tx * n_slots, n_tx, n_slots) < SAME_SPAN) {
                stbc_fail(error, STBC_INVALID,
                          "codeword %d is repeated: it spans the same subspace as codeword %d, so "
                          "no receiver can tell them apart; allowed: distinct subspaces",
                          q, other);
                return false;
            }
        }
    }
    return true;
}

/* Takes a codebook that is filled at any scale, and scales and checks it, or else frees it. */
static stbc_codebook *finish(stbc_codebook *codebook, stbc_error *error)
{
    const stbc_codebook_info *info = &codebook->info;
    double energy = 0;
    for (size_t i = 0; i < n_entries(info); i++) {
        const double complex entry = codebook->codewords[i];
        energy += creal(entry * conj(entry));
    }
    double scale = energy > 0 ? sqrt(info->size * info->n_slots / energy) : 1;
    /* So that a codebook that is saved and loaded again stays the same to the last bit. */
    const double power_of_two = exp2(round(log2(scale)));
    scale = fabs(scale / power_of_two - 1) < 1e-6 ? power_of_two : scale;
    for (size_t i = 0; i < n_entries(info); i++) {
        codebook->codewords[i] *= scale;
    }
    stbc_arena arena = {0};
    double complex *bases = stbc_codebook_columns(info, &arena);
    double *keys = stbc_arena_alloc(&arena, info->size, sizeof *keys);
    if (!stbc_arena_check(&arena, error) || !check_spans(info, bases, keys, error)) {
        free(codebook);
        codebook = NULL;
    }
    stbc_arena_free(&arena);
    return codebook;
}

stbc_codebook *stbc_codebook_from_columns(const char *name, int size, int n_slots, int n_tx,
                                          const double complex *columns, stbc_error *error)
{
    const stbc_codebook_info info = {.name = name, .n_tx = n_tx, .n_slots = n_slots, .size = size};
    stbc_codebook *codebook = allocate(info, error);
    if (!codebook) {
        return NULL;
    }
    for (size_t i = 0; i < n_entries(&info); i++) {
        codebook->codewords[i] = columns[column_index(&info, i)];
    }
    return finish(codebook, error);
}

stbc_codebook *stbc_codebook_create_custom(int size, int n_slots, int n_tx,
                                           const stbc_complex *codewords, stbc_error *error)
{
    const stbc_codebook_info info = {
        .name = "custom", .n_tx = n_tx, .n_slots = n_slots, .size = size};
    if (!stbc_super_block_check(n_tx, n_slots, size, 0, 1, error) ||
        !stbc_check_pointer("codewords", codewords, error) ||
        !stbc_check_finite("codewords", codewords, n_entries(&info), error)) {
        return NULL;
    }
    stbc_codebook *codebook = allocate(info, error);
    if (!codebook) {
        return NULL;
    }
    memcpy(codebook->codewords, codewords, n_entries(&info) * sizeof *codewords);
    return finish(codebook, error);
}

stbc_codebook *stbc_codebook_copy(const stbc_codebook *codebook, stbc_error *error)
{
    if (!stbc_check_pointer("codebook", codebook, error)) {
        return NULL;
    }
    stbc_codebook *copy = allocate(codebook->info, error);
    if (copy) {
        memcpy(copy->codewords, codebook->codewords, n_entries(&copy->info) * sizeof(stbc_complex));
    }
    return copy;
}

void stbc_codebook_destroy(stbc_codebook *codebook)
{
    free(codebook);
}

const stbc_codebook_info *stbc_codebook_get_info(const stbc_codebook *codebook)
{
    return &codebook->info;
}

stbc_status stbc_codebook_check_bits(const stbc_codebook *codebook, stbc_error *error)
{
    if (codebook->info.bits) {
        return STBC_OK;
    }
    return stbc_fail(error, STBC_INVALID,
                     "the codebook's size is %d; allowed for bits and LLRs: a power of two",
                     codebook->info.size);
}

/* Writes block number `block` of antennas [n_tx], whose samples lie stride apart. */
static bool write_block(const stbc_codebook_info *info, int32_t index, size_t block,
                        stbc_complex *const *antennas, size_t stride)
{
    const bool valid = index >= 0 && index < info->size;
    const stbc_complex *codeword =
        info->codewords + (valid ? index : 0) * info->n_slots * info->n_tx;
    for (int tx = 0; tx < info->n_tx; tx++) {
        stbc_complex *samples = antennas[tx] + block * info->n_slots * stride;
        for (int slot = 0; slot < info->n_slots; slot++) {
            samples[slot * stride] = valid ? codeword[slot * info->n_tx + tx] : 0;
        }
    }
    return valid;
}

static size_t write_blocks(const stbc_codebook_info *info, const int32_t *indices, size_t n_blocks,
                           stbc_complex *const *antennas, size_t stride)
{
    size_t n_invalid = 0;
    for (size_t block = 0; block < n_blocks; block++) {
        n_invalid += !write_block(info, indices[block], block, antennas, stride);
    }
    return n_invalid;
}

size_t stbc_codebook_encode(const stbc_codebook *codebook, const int32_t *indices, size_t n_blocks,
                            stbc_complex *blocks)
{
    stbc_complex *antennas[STBC_MAX_TX];
    for (int tx = 0; tx < codebook->info.n_tx; tx++) {
        antennas[tx] = blocks + tx;
    }
    return write_blocks(&codebook->info, indices, n_blocks, antennas, codebook->info.n_tx);
}

size_t stbc_codebook_encode_streams(const stbc_codebook *codebook, const int32_t *indices,
                                    size_t n_blocks, stbc_complex *const *antennas)
{
    return write_blocks(&codebook->info, indices, n_blocks, antennas, 1);
}

void stbc_codebook_encode_bits(const stbc_codebook *codebook, const uint8_t *bits, size_t n_blocks,
                               stbc_complex *const *antennas)
{
    for (size_t block = 0; block < n_blocks; block++) {
        int32_t index = 0;
        for (int bit = 0; bit < codebook->info.bits; bit++) {
            index = 2 * index + (*bits++ & 1);
        }
        write_block(&codebook->info, index, block, antennas, 1);
    }
}
