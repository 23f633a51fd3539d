/* SPDX-License-Identifier: GPL-3.0-or-later */
/* cmocka with the headers that it needs, and assertions that the tests share. */
#ifndef STBC_TESTING_H
#define STBC_TESTING_H

#include <math.h>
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

/* In place of cmocka's assert_float_equal(), which lets NaN and infinity pass. */
#define assert_within(value, expected, tolerance)                                                  \
    do {                                                                                           \
        const double found_ = (value);                                                             \
        const double wanted_ = (expected);                                                         \
        if (!(fabs(found_ - wanted_) <= (tolerance))) {                                            \
            fail_msg("%s is %.9g, not %.9g", #value, found_, wanted_);                             \
        }                                                                                          \
    } while (0)

#endif
