/* SPDX-License-Identifier: GPL-3.0-or-later */
/* IT++'s space-time encoder, for C callers. */
#ifndef STBC_SUPPORT_ITPP_STC_H
#define STBC_SUPPORT_ITPP_STC_H

#include <stbc/common.h>

/* IT++'s name for a built-in code, or NULL if it has none with the same matrix. */
STBC_API const char *itpp_code_name(const char *name);

/* symbols [n_blocks, n_symbols] -> blocks [n_blocks, n_slots, n_tx], at a power of 1 per slot. */
STBC_API void itpp_encode(const char *name, const stbc_complex *symbols, size_t n_blocks,
                          stbc_complex *blocks);

#endif
