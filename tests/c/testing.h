/* SPDX-License-Identifier: GPL-3.0-or-later */
/* cmocka with the headers that it needs, and assertions that the tests share. */
#ifndef STBC_TESTING_H
#define STBC_TESTING_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#define assert_contains(text, part)                                                                \
    do {                                                                                           \
        if (!strstr(text, part)) {                                                                 \
            fail_msg("\"%s\" is not in \"%s\"", part, text);                                       \
        }                                                                                          \
    } while (0)

#endif
