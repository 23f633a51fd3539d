/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Filling in an stbc_error. Messages name the parameter, its value and what is allowed. */
#ifndef STBC_BASE_ERROR_H
#define STBC_BASE_ERROR_H

#include <stbc/common.h>

/* Records a failure and returns its status. */
stbc_status stbc_fail(stbc_error *error, stbc_status status, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

stbc_status stbc_fail_memory(stbc_error *error);

/* Adds an item of a list to the message, if there is room. */
void stbc_extend_error(stbc_error *error, const char *separator, const char *item);

/* The checks below return true if the value is allowed, and otherwise record STBC_INVALID. */

bool stbc_check_int(const char *name, long long value, long long low, long long high,
                    stbc_error *error);

bool stbc_check_real(const char *name, double value, double low, double high, stbc_error *error);

bool stbc_check_pointer(const char *name, const void *pointer, stbc_error *error);

/* No NaN or infinity in values [n]. */
bool stbc_check_finite(const char *name, const stbc_complex *values, size_t n, stbc_error *error);

/* The index of value among choices [n], or -1 with STBC_INVALID recorded. */
int stbc_find_choice(const char *name, const char *value, const char *const *choices, int n,
                     stbc_error *error);

#endif
