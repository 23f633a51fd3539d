/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The default code as a constant. A kernel that is inlined with this link has its loops over terms
 * unrolled and its sums kept in registers. */
#ifndef STBC_CODE_ALAMOUTI_LINK_H
#define STBC_CODE_ALAMOUTI_LINK_H

#include "code/equalizer.h"

STBC_INLINE stbc_link alamouti_link(stbc_modulation modulation, int n_rx)
{
#define ROOT_HALF 0.70710678F
    static const stbc_term TERMS[] = {
        {0, 0, 0, 0, ROOT_HALF},     {0, 1, 1, 3, ROOT_HALF},      /* Re a */
        {1, 0, 0, 0, ROOT_HALF * I}, {1, 1, 1, 3, -ROOT_HALF * I}, /* Im a */
        {2, 0, 1, 1, ROOT_HALF},     {2, 1, 0, 2, -ROOT_HALF},     /* Re b */
        {3, 0, 1, 1, ROOT_HALF * I}, {3, 1, 0, 2, ROOT_HALF * I},  /* Im b */
    };
#undef ROOT_HALF
    static const stbc_code CODE = {.n_parts = 4,
                                   .first_term = {0, 2, 4, 6, 8},
                                   .n_terms = 8,
                                   .terms = TERMS,
                                   .part_gain = {0.5F, 0.5F, 0.5F, 0.5F}};
    return (stbc_link){&CODE, modulation, 2, 2, n_rx, 4, true};
}

#endif
