/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Types and error reporting that the whole C interface shares.
 *
 * Arrays are contiguous, in C order, with their shapes given as [rows, columns].
 * The signal model is Y = X H + W: X is [n_slots, n_tx] and H is [n_tx, n_rx].
 * An object serves one thread at a time; different objects need no locking. */
#ifndef STBC_COMMON_H
#define STBC_COMMON_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
#include <complex>
typedef std::complex<float> stbc_complex;
#define STBC_API extern "C" __attribute__((visibility("default")))
#else
#include <complex.h>
typedef float complex stbc_complex;
#define STBC_API __attribute__((visibility("default")))
#endif

enum { STBC_MAX_TX = 8, STBC_MAX_RX = 8 };

typedef enum {
    STBC_OK = 0,
    STBC_INVALID,   /* a parameter or the input is not allowed */
    STBC_NO_MEMORY, /* an allocation failed */
    STBC_FAILED,    /* the input was allowed, but the computation found no answer */
} stbc_status;

/* The last argument of any function that can fail, filled only on failure. It may be NULL. */
typedef struct {
    stbc_status status;
    char message[320];
} stbc_error;

STBC_API const char *stbc_version(void);

/* "avx2" or "plain". STBC_VECTOR=plain in the environment forces the plain path. */
STBC_API const char *stbc_vector_path(void);

#endif
