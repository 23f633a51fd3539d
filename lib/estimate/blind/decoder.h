/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What the library needs of the blind decoder, beyond stbc/blind.h. */
#ifndef STBC_ESTIMATE_BLIND_DECODER_H
#define STBC_ESTIMATE_BLIND_DECODER_H

#include <stbc/blind.h>

/* Bounds the search on each burst. 0 restores the usual bound. */
void stbc_blind_limit_tries(stbc_blind_decoder *decoder, int max_tries);

#endif
