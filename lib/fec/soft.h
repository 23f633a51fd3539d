/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Soft bits, as every codec takes them: bytes that are positive for 0, negative for 1, and zero for
 * an erasure. */
#ifndef STBC_FEC_SOFT_H
#define STBC_FEC_SOFT_H

#include "math/dispatch.h"
#include "math/vec.h"

/* LLRs are scaled to a mean magnitude of STBC_SOFT_MEAN, rounded and clipped at +-STBC_SOFT_MAX.
 * The scale does not fall below about 4 per unit of LLR: in a deep fade at high SNR, the errors
 * come from bits far weaker than the mean. */
enum { STBC_SOFT_MAX = 63, STBC_SOFT_MEAN = 32 };

/* llrs [n] -> soft [n, 8]. n_used counts the LLRs that are not in unused lanes. */
STBC_DECLARE_KERNEL(void, stbc_quantize_llrs, const stbc_vec *llrs, size_t n, size_t n_used,
                    int8_t *soft);

#endif
