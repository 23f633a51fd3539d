/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Where IT++ cannot be had, as on conda-forge, the test that compares with it is skipped. */
#include "support/itpp_stc.h"
#include "testing.h"

void itpp_encode(const char *name, const stbc_complex *symbols, size_t n_blocks,
                 stbc_complex *blocks)
{
    (void)name;
    (void)symbols;
    (void)n_blocks;
    (void)blocks;
    skip();
}
