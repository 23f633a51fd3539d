/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <stbc/common.h>

const char *stbc_version(void)
{
    return STBC_VERSION;
}
