/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The built-in codes, written as they are in the literature. */
#include "base/error.h"
#include "code/code.h"
#include "math/scalar.h"

#include <string.h>

typedef enum {
    COMPLEX,
    REAL,
    HALF_RATE, /* the matrix, then its conjugate */
    GOLDEN,    /* each letter stands for a mixture of two symbols */
} design_kind;

typedef struct {
    const char *name;
    design_kind kind;
    int n_symbols;
    int n_tx;           /* the first n_tx columns are used */
    const char *matrix; /* slots end in ';'; an entry is 0, or a letter with an optional - and * */
} design;

/* Tarokh, Jafarkhani and Calderbank (1999), equations 3 to 5. */
static const char REAL_2[] = "a b; -b a;";
static const char REAL_4[] = "a b c d; -b a -d c; -c d a -b; -d -c b a;";
static const char REAL_8[] = " a  b  c  d  e  f  g  h;"
                             "-b  a  d -c  f -e -h  g;"
                             "-c -d  a  b  g  h -e -f;"
                             "-d  c -b  a  h -g  f -e;"
                             "-e -f -g -h  a  b  c  d;"
                             "-f  e -h  g -b  a -d  c;"
                             "-g  h  e -f -c  d  a -b;"
                             "-h -g  f  e -d -c  b  a;";

static const char RATE_34[] = "a b c; -b* a* 0; -c* 0 a*; 0 -c* b*;";

/* New codes go last, so that each keeps its index. */
static const design DESIGNS[] = {
    {"siso", COMPLEX, 1, 1, "a;"},
    {"alamouti", COMPLEX, 2, 2, "a b; -b* a*;"},
    {"alamouti-lte", COMPLEX, 2, 2, "a -b*; b a*;"},
    {"real-2tx", REAL, 2, 2, REAL_2},
    {"real-3tx", REAL, 4, 3, REAL_4},
    {"real-4tx", REAL, 4, 4, REAL_4},
    {"real-8tx", REAL, 8, 8, REAL_8},
    {"rate12-3tx", HALF_RATE, 4, 3, REAL_4},
    {"rate12-4tx", HALF_RATE, 4, 4, REAL_4},
    {"rate34-3tx", COMPLEX, 3, 3, RATE_34},
    {"rate34-4tx", COMPLEX, 3, 4, "a 0 b -c; 0 a c* b*; -b* -c a* 0; c* -b 0 a*;"},
    {"quasi-4tx", COMPLEX, 4, 4, "a b c d; -b* a* -d* c*; -c* -d* a* b*; d -c -b a;"},
    {"rate34-2tx", COMPLEX, 3, 2, RATE_34},
    {"multiplex-2tx", COMPLEX, 2, 2, "a b;"},
    {"golden", GOLDEN, 4, 2, "a c; d b;"},
};

static int count_slots(const design *source)
{
    int n = 0;
    for (const char *c = source->matrix; *c; c++) {
        n += *c == ';';
    }
    return source->kind == HALF_RATE ? 2 * n : n;
}

/* Fills a and b, each [n_symbols, n_slots, n_tx], from first_slot on. */
static void parse(const design *source, int n_slots, int first_slot, bool conjugate,
                  stbc_complex *a, stbc_complex *b)
{
    int slot = first_slot;
    int tx = 0;
    for (const char *c = source->matrix; *c; c++) {
        if (*c == ';') {
            slot++;
            tx = 0;
        } else if (*c == '0') {
            tx++;
        } else if (*c >= 'a' && tx < source->n_tx) {
            const int index = ((*c - 'a') * n_slots + slot) * source->n_tx + tx;
            const float sign = c > source->matrix && c[-1] == '-' ? -1 : 1;
            a[index] = sign;
            b[index] = CMPLXF(0, (c[1] == '*') != conjugate ? -sign : sign);
            tx++;
        }
    }
}

/* Belfiore, Rekaya and Viterbo (2005). With f(t, u, v) = (1 + j - j t) (u + t v), and t and t' the
 * roots of t^2 = t + 1, the letters are f(t, s0, s1), f(t', s0, s1), f(t, s2, s3) and
 * j f(t', s2, s3). Turns the letters' matrices [4, 2, 2] into the symbols'. */
static void mix_golden(stbc_complex *matrices)
{
    const double roots[2] = {(1 + sqrt(5)) / 2, (1 - sqrt(5)) / 2};
    stbc_complex letters[4][4];
    memcpy(letters, matrices, sizeof letters);
    memset(matrices, 0, sizeof letters);
    for (int letter = 0; letter < 4; letter++) {
        const double t = roots[letter % 2];
        const double complex gain = (1 + I - I * t) * (letter == 3 ? I : 1);
        stbc_complex *u = matrices + letter / 2 * 8;
        stbc_complex *v = u + 4;
        for (int entry = 0; entry < 4; entry++) {
            u[entry] += gain * letters[letter][entry];
            v[entry] += gain * t * letters[letter][entry];
        }
    }
}

const char *stbc_code_builtin_name(int index)
{
    return index >= 0 && index < STBC_COUNT(DESIGNS) ? DESIGNS[index].name : NULL;
}

stbc_code *stbc_code_create(const char *name, stbc_error *error)
{
    if (name && strstr(name, "grassmann-") == name) {
        stbc_fail(
            error, STBC_INVALID,
            "code is \"%.40s\", which names a Grassmann codebook; allowed here: a linear code. "
            "Make a Codebook of it for the Grassmann blocks, the GLRT or frames",
            name);
        return NULL;
    }
    const char *names[STBC_COUNT(DESIGNS)];
    for (int i = 0; i < STBC_COUNT(DESIGNS); i++) {
        names[i] = DESIGNS[i].name;
    }
    const int index = stbc_find_choice("code", name, names, STBC_COUNT(names), error);
    if (index < 0) {
        return NULL;
    }
    const design *source = &DESIGNS[index];
    const int n_slots = count_slots(source);
    stbc_complex a[STBC_MAX_SYMBOLS * STBC_MAX_ENTRIES] = {0};
    stbc_complex b[STBC_MAX_SYMBOLS * STBC_MAX_ENTRIES] = {0};
    parse(source, n_slots, 0, false, a, b);
    if (source->kind == HALF_RATE) {
        parse(source, n_slots, n_slots / 2, true, a, b);
    }
    if (source->kind == GOLDEN) {
        mix_golden(a);
        mix_golden(b);
    }
    return stbc_code_create_named(source->name, source->n_symbols, n_slots, source->n_tx, a,
                                  source->kind == REAL ? NULL : b, error);
}
