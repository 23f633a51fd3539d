/* SPDX-License-Identifier: GPL-3.0-or-later */
/* layer.c, on 32 checks at once. Sizes are unsigned bytes. */
#include "fec/ldpc/layer.h"

#include "math/vec.h"

#include <immintrin.h>

typedef __m256i bytes;

static inline bytes load(const int8_t *from)
{
    return _mm256_loadu_si256((const bytes *)from);
}

static inline void store(int8_t *to, bytes values)
{
    _mm256_storeu_si256((bytes *)to, values);
}

static inline bytes correction(bytes x)
{
    const bytes table =
        _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)STBC_LDPC_CORRECTIONS));
    return _mm256_shuffle_epi8(table,
                               _mm256_min_epu8(x, _mm256_set1_epi8(STBC_LDPC_N_CORRECTIONS - 1)));
}

static inline bytes combine(bytes a, bytes b)
{
    const bytes low = _mm256_min_epu8(a, b);
    const bytes gap = _mm256_sub_epi8(_mm256_max_epu8(a, b), low);
    return _mm256_subs_epu8(_mm256_add_epi8(low, correction(_mm256_adds_epu8(a, b))),
                            correction(gap));
}

/* values, negated where signs is negative. */
static inline bytes flip(bytes values, bytes signs)
{
    return _mm256_sign_epi8(values, _mm256_or_si256(signs, _mm256_set1_epi8(1)));
}

/* What a vector of checks has heard so far. */
typedef struct {
    bytes parity; /* in the signs */
    bytes least;  /* of the words' sizes */
    bytes second;
    bytes third;
} hearing;

STBC_INLINE void hear(hearing *heard, bytes word)
{
    const bytes size = _mm256_abs_epi8(word);
    const bytes not_least = _mm256_max_epu8(heard->least, size);
    heard->least = _mm256_min_epu8(heard->least, size);
    heard->third = _mm256_min_epu8(heard->third, _mm256_max_epu8(heard->second, not_least));
    heard->second = _mm256_min_epu8(heard->second, not_least);
    heard->parity = _mm256_xor_si256(heard->parity, word);
}

/* The messages' place takes the words. */
STBC_INLINE hearing listen(const int8_t *const *beliefs, int degree, int check, int8_t *messages)
{
    const bytes unheard = _mm256_set1_epi8(-1);
    hearing heard = {_mm256_setzero_si256(), unheard, unheard, unheard};
#pragma GCC unroll 19
    for (int edge = 0; edge < degree; edge++, messages += STBC_LDPC_WIDTH) {
        const bytes word = _mm256_subs_epi8(load(beliefs[edge] + check), load(messages));
        store(messages, word);
        hear(&heard, word);
    }
    return heard;
}

STBC_INLINE void answer(int8_t *const *columns, int degree, int z, int check, hearing heard,
                        int8_t *messages)
{
    const bytes largest = _mm256_set1_epi8(STBC_LDPC_MAX_MESSAGE);
    const bytes others = _mm256_subs_epu8(combine(heard.second, heard.third),
                                          _mm256_set1_epi8((char)stbc_ldpc_offset(degree)));
    const bytes to_most =
        flip(_mm256_min_epu8(combine(others, heard.least), largest), heard.parity);
    const bytes to_least = flip(_mm256_min_epu8(others, largest), heard.parity);
#pragma GCC unroll 19
    for (int edge = 0; edge < degree; edge++, messages += STBC_LDPC_WIDTH) {
        const bytes word = load(messages);
        const bytes is_least = _mm256_cmpeq_epi8(_mm256_abs_epi8(word), heard.least);
        const bytes message = flip(_mm256_blendv_epi8(to_most, to_least, is_least), word);
        const bytes belief = _mm256_adds_epi8(word, message);
        int8_t *updated = columns[edge] + check;
        store(messages, _mm256_sub_epi8(belief, word));
        store(updated, belief);
        store(updated + z, belief);
    }
}

/* All vectors listen before any answers, since the answers overwrite the beliefs. */
STBC_INLINE int update_layer(stbc_ldpc_layer layer, int degree)
{
    hearing heard[STBC_LDPC_MAX_Z / STBC_LDPC_WIDTH];
    int n_failed = 0;
    for (int check = 0; check < layer.n_checks; check += STBC_LDPC_WIDTH) {
        heard[check / STBC_LDPC_WIDTH] =
            listen(layer.beliefs, degree, check, layer.messages + check * degree);
    }
    for (int check = 0; check < layer.n_checks; check += STBC_LDPC_WIDTH) {
        const hearing own = heard[check / STBC_LDPC_WIDTH];
        answer(layer.updated, degree, layer.z, check, own, layer.messages + check * degree);
        n_failed += __builtin_popcount(_mm256_movemask_epi8(own.parity));
    }
    return n_failed;
}

/* The usual degrees are passed as constants, so that loops unroll. */
int stbc_ldpc_update_layer_avx2(const stbc_ldpc_layer *layer)
{
    switch (layer->degree) {
    case 5:
        return update_layer(*layer, 5);
    case 6:
        return update_layer(*layer, 6);
    case 7:
        return update_layer(*layer, 7);
    case 8:
        return update_layer(*layer, 8);
    case STBC_LDPC_MAX_DEGREE:
        return update_layer(*layer, STBC_LDPC_MAX_DEGREE);
    default:
        return update_layer(*layer, layer->degree);
    }
}

bool stbc_ldpc_layer_holds_avx2(const stbc_ldpc_layer *layer)
{
    for (int check = 0; check < layer->n_checks; check += STBC_LDPC_WIDTH) {
        bytes parity = _mm256_setzero_si256();
        for (int edge = 0; edge < layer->degree; edge++) {
            parity = _mm256_xor_si256(parity, load(layer->beliefs[edge] + check));
        }
        if (_mm256_movemask_epi8(parity)) {
            return false;
        }
    }
    return true;
}
