/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What a kind of FEC provides. To add one, define an stbc_codec in a new file, list it in codecs.c,
 * add it to stbc_fec and STBC_N_CODECS, and give it a place in a frame format. */
#ifndef STBC_FEC_CODEC_H
#define STBC_FEC_CODEC_H

#include "base/arena.h"
#include "fec/soft.h"

#include <stbc/frame.h>

enum { STBC_N_CODECS = STBC_FEC_LDPC_5_6 + 1 };

typedef struct stbc_codec stbc_codec;

/* Arrays of bits hold one in each byte. Each has room for stbc_most_sent_bits(), which a codec may
 * use as work space. */
struct stbc_codec {
    const char *name;
    const void *settings; /* for its own use */
    size_t (*sent_bits)(const stbc_codec *codec, size_t n_bytes);
    void (*encode)(const stbc_codec *codec, const uint8_t *bytes, size_t n_bytes, uint8_t *bits);

    /* A decoder's memory, which neighbours in the table with the same create() share. May be NULL.
     */
    void *(*create)(size_t max_bytes, stbc_arena *arena);
    /* Returns what it cost, in the units of base/work.h. */
    int64_t (*decode)(const stbc_codec *codec, void *memory, int8_t *soft, size_t n_bytes,
                      uint8_t *bytes);

    /* Hardly a payload decodes with less than this times the SNR that capacity asks for. */
    float gap;
    stbc_soft_scale scale;
    bool gives_beliefs; /* decode() replaces soft by the posterior LLRs, scale.per_nat to the nat */

    /* How far soft is from a codeword, at a fraction of the cost of decoding it; 0 if it is plainly
     * one. May be NULL. */
    float (*misfit)(const stbc_codec *codec, void *memory, int8_t *soft, size_t n_bytes);
    /* One that is worth decoding has less than this share of the misfit of random bits. More
     * decodes whole payloads on wrong channels, and less passes over right ones near the threshold.
     */
    float stands_out;
    /* misfit() takes the first sent_bits(n_bytes) of a longer message, for n_bytes of at most
     * STBC_MAX_PROBE_BYTES. Otherwise it takes a whole one. */
    bool is_sequential;
};

enum { STBC_MAX_PROBE_BYTES = 64 };

/* NULL if there is none. */
const stbc_codec *stbc_codec_of(stbc_fec fec);

/* Over all codecs. */
size_t stbc_most_sent_bits(size_t n_bytes);

#endif
