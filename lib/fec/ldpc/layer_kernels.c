/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Each byte of a vector belongs to one check. Sizes are unsigned, and words and messages signed. */
#include "fec/ldpc/layer.h"

#include "math/bytes.h"

/* ln(1 + e^-x) */
STBC_INLINE stbc_bytes correction(stbc_bytes x)
{
    const stbc_bytes place = bytes_min(x, bytes_splat(STBC_LDPC_N_CORRECTIONS - 1));
#ifdef STBC_TARGET_AVX2
    const __m128i table = _mm_loadu_si128((const __m128i *)STBC_LDPC_CORRECTIONS);
    return (stbc_bytes)_mm256_shuffle_epi8(_mm256_broadcastsi128_si256(table), (__m256i)place);
#else
    /* The table falls by ones, in four places. */
    stbc_bytes value = {0};
#pragma GCC unroll 16
    for (int i = 1; i < STBC_LDPC_N_CORRECTIONS; i++) {
        if (STBC_LDPC_CORRECTIONS[i] < STBC_LDPC_CORRECTIONS[i - 1]) {
            value -= (stbc_bytes)((stbc_signed_bytes)place < (int8_t)i);
        }
    }
    return value;
#endif
}

/* The reliability of the sum of two bits:
 *     min(a, b) + ln(1 + e^-(a + b)) - ln(1 + e^-|a - b|) */
STBC_INLINE stbc_bytes combine(stbc_bytes a, stbc_bytes b)
{
    const stbc_bytes low = bytes_min(a, b);
    return bytes_sub(low + correction(bytes_add(a, b)), correction(bytes_max(a, b) - low));
}

/* What a vector of checks has heard so far. */
typedef struct {
    stbc_bytes parity; /* in the signs */
    stbc_bytes least;  /* of the words' sizes */
    stbc_bytes second;
    stbc_bytes third;
} hearing;

STBC_INLINE void hear(hearing *heard, stbc_bytes word)
{
    const stbc_bytes size = bytes_abs(word);
    const stbc_bytes not_least = bytes_max(heard->least, size);
    heard->least = bytes_min(heard->least, size);
    heard->third = bytes_min(heard->third, bytes_max(heard->second, not_least));
    heard->second = bytes_min(heard->second, not_least);
    heard->parity ^= word;
}

/* A bit's word is its belief, less what this check told it. The words take the messages' place. */
STBC_INLINE hearing listen(const int8_t *const *beliefs, int degree, int check, int8_t *messages)
{
    const stbc_bytes unheard = bytes_splat(UINT8_MAX);
    hearing heard = {bytes_splat(0), unheard, unheard, unheard};
#pragma GCC unroll 19
    for (int edge = 0; edge < degree; edge++, messages += STBC_LDPC_WIDTH) {
        const stbc_bytes word =
            bytes_sub_signed(bytes_load(beliefs[edge] + check), bytes_load(messages));
        bytes_store(messages, word);
        hear(&heard, word);
    }
    return heard;
}

STBC_INLINE void answer(int8_t *const *columns, int degree, int z, int check, const hearing *heard,
                        int8_t *messages)
{
    const stbc_bytes least = heard->least;
    const stbc_bytes largest = bytes_splat(STBC_LDPC_MAX_MESSAGE);
    const stbc_bytes others =
        bytes_sub(combine(heard->second, heard->third), bytes_splat(stbc_ldpc_offset(degree)));
    const stbc_bytes to_most =
        bytes_flip(bytes_min(combine(others, least), largest), heard->parity);
    const stbc_bytes to_least = bytes_flip(bytes_min(others, largest), heard->parity);
#pragma GCC unroll 19
    for (int edge = 0; edge < degree; edge++, messages += STBC_LDPC_WIDTH) {
        const stbc_bytes word = bytes_load(messages);
        const stbc_bytes is_least = (stbc_bytes)(bytes_abs(word) == least);
        const stbc_bytes message = bytes_flip(bytes_select(is_least, to_least, to_most), word);
        const stbc_bytes belief = bytes_add_signed(word, message);
        int8_t *updated = columns[edge] + check;
        bytes_store(messages, belief - word); /* as far as it fitted */
        bytes_store(updated, belief);
        bytes_store(updated + z, belief);
    }
}

/* All vectors listen before any answers, since the answers overwrite the beliefs. */
STBC_INLINE int update_layer(stbc_ldpc_layer layer, int degree)
{
    hearing heard[STBC_LDPC_MAX_Z / STBC_BYTES];
    int n_failed = 0;
    layer.degree = degree;
    for (int check = 0; check < layer.n_checks; check += STBC_BYTES) {
        heard[check / STBC_BYTES] =
            listen(layer.beliefs, degree, check, stbc_ldpc_messages(&layer, check));
    }
    for (int check = 0; check < layer.n_checks; check += STBC_BYTES) {
        const hearing *own = &heard[check / STBC_BYTES];
        answer(layer.updated, degree, layer.z, check, own, stbc_ldpc_messages(&layer, check));
        n_failed += bytes_count_negative(own->parity);
    }
    return n_failed;
}

/* The usual degrees are passed as constants, so that loops unroll. */
int STBC_KERNEL(stbc_ldpc_update_layer)(const stbc_ldpc_layer *layer)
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

bool STBC_KERNEL(stbc_ldpc_layer_holds)(const stbc_ldpc_layer *layer)
{
    for (int check = 0; check < layer->n_checks; check += STBC_BYTES) {
        stbc_bytes parity = {0};
        for (int edge = 0; edge < layer->degree; edge++) {
            parity ^= bytes_load(layer->beliefs[edge] + check);
        }
        if (bytes_count_negative(parity)) {
            return false;
        }
    }
    return true;
}
