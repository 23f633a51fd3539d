/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "base/error.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

stbc_status stbc_fail(stbc_error *error, stbc_status status, const char *format, ...)
{
    if (error) {
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(error->message, sizeof error->message, format, arguments);
        va_end(arguments);
        error->status = status;
    }
    return status;
}

stbc_status stbc_fail_memory(stbc_error *error)
{
    return stbc_fail(error, STBC_NO_MEMORY, "out of memory");
}

void stbc_extend_error(stbc_error *error, const char *separator, const char *item)
{
    if (error) {
        const size_t used = strlen(error->message);
        snprintf(error->message + used, sizeof error->message - used, "%s%s", separator, item);
    }
}

bool stbc_check_int(const char *name, long long value, long long low, long long high,
                    stbc_error *error)
{
    if (value >= low && value <= high) {
        return true;
    }
    stbc_fail(error, STBC_INVALID, "%s is %lld; allowed: %lld to %lld", name, value, low, high);
    return false;
}

bool stbc_check_real(const char *name, double value, double low, double high, stbc_error *error)
{
    if (value >= low && value <= high) {
        return true;
    }
    stbc_fail(error, STBC_INVALID, "%s is %g; allowed: %g to %g", name, value, low, high);
    return false;
}

bool stbc_check_pointer(const char *name, const void *pointer, stbc_error *error)
{
    if (!pointer) {
        stbc_fail(error, STBC_INVALID, "%s is NULL, but is required", name);
    }
    return pointer != NULL;
}

bool stbc_check_finite(const char *name, const stbc_complex *values, size_t n, stbc_error *error)
{
    for (size_t i = 0; i < n; i++) {
        if (!isfinite(crealf(values[i])) || !isfinite(cimagf(values[i]))) {
            stbc_fail(error, STBC_INVALID,
                      "%s holds NaN or infinity at element %zu; allowed: finite values", name, i);
            return false;
        }
    }
    return true;
}

int stbc_find_choice(const char *name, const char *value, const char *const *choices, int n,
                     stbc_error *error)
{
    for (int i = 0; value && i < n; i++) {
        if (strcmp(value, choices[i]) == 0) {
            return i;
        }
    }
    stbc_fail(error, STBC_INVALID, "%s is \"%.40s\"; allowed: ", name, value ? value : "");
    for (int i = 0; i < n; i++) {
        stbc_extend_error(error, i ? ", " : "", choices[i]);
    }
    return -1;
}
