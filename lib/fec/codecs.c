/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The table of codecs. */
#include "fec/codec.h"

#include "base/error.h"

extern const stbc_codec stbc_uncoded;
extern const stbc_codec stbc_convolutional_1_2;
extern const stbc_codec stbc_convolutional_2_3;
extern const stbc_codec stbc_convolutional_3_4;
extern const stbc_codec stbc_ldpc_1_3;
extern const stbc_codec stbc_ldpc_1_2;
extern const stbc_codec stbc_ldpc_2_3;
extern const stbc_codec stbc_ldpc_3_4;
extern const stbc_codec stbc_ldpc_5_6;

static const stbc_codec *const CODECS[STBC_N_CODECS] = {
    [STBC_FEC_NONE] = &stbc_uncoded,          [STBC_FEC_1_2] = &stbc_convolutional_1_2,
    [STBC_FEC_2_3] = &stbc_convolutional_2_3, [STBC_FEC_3_4] = &stbc_convolutional_3_4,
    [STBC_FEC_LDPC_1_3] = &stbc_ldpc_1_3,     [STBC_FEC_LDPC_1_2] = &stbc_ldpc_1_2,
    [STBC_FEC_LDPC_2_3] = &stbc_ldpc_2_3,     [STBC_FEC_LDPC_3_4] = &stbc_ldpc_3_4,
    [STBC_FEC_LDPC_5_6] = &stbc_ldpc_5_6,
};

const stbc_codec *stbc_codec_of(stbc_fec fec)
{
    return (unsigned)fec < STBC_N_CODECS ? CODECS[fec] : NULL;
}

size_t stbc_most_sent_bits(size_t n_bytes)
{
    size_t most = 0;
    for (int fec = 0; fec < STBC_N_CODECS; fec++) {
        const size_t n_bits = CODECS[fec]->sent_bits(CODECS[fec], n_bytes);
        most = STBC_MAX(most, n_bits);
    }
    return most;
}

const char *stbc_fec_name(stbc_fec fec)
{
    return stbc_codec_of(fec) ? CODECS[fec]->name : NULL;
}

stbc_status stbc_fec_parse(const char *name, stbc_fec *fec, stbc_error *error)
{
    const char *names[STBC_N_CODECS];
    for (int i = 0; i < STBC_N_CODECS; i++) {
        names[i] = CODECS[i]->name;
    }
    const int index = stbc_find_choice("fec", name, names, STBC_N_CODECS, error);
    if (index < 0) {
        return STBC_INVALID;
    }
    *fec = index;
    return STBC_OK;
}
