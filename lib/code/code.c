/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "code/code.h"

#include "base/error.h"
#include "code/modulation.h"
#include "math/scalar.h"

#include <stdlib.h>

static const float TOLERANCE = 1e-5F;

static double total_power(const stbc_complex *values, int n)
{
    double sum = 0;
    for (int i = 0; values && i < n; i++) {
        const double magnitude = cabsf(values[i]);
        sum += magnitude * magnitude;
    }
    return sum;
}

static void list_terms(stbc_code *code, stbc_term *terms)
{
    const int n_tx = code->info.n_tx;
    const int n_entries = code->info.n_slots * n_tx;
    for (int part = 0; part < code->n_parts; part++) {
        const stbc_complex *matrix = stbc_code_matrix(code, part);
        for (int entry = 0; entry < n_entries; entry++) {
            if (matrix[entry] != 0) {
                terms[code->n_terms++] =
                    (stbc_term){part, entry / n_tx, entry % n_tx, entry, matrix[entry]};
            }
        }
        code->first_term[part + 1] = code->n_terms;
        code->part_gain[part] = (float)total_power(matrix, n_entries) / n_tx;
    }
    code->terms = terms;
}

static void recognise_alamouti(stbc_code *code)
{
    static const stbc_complex PATTERNS[4][4] = {
        {1, 0, 0, 1}, {I, 0, 0, -I}, {0, 1, -1, 0}, {0, I, I, 0}};
    code->is_alamouti = code->n_parts == 4 && code->info.n_slots == 2 && code->info.n_tx == 2;
    for (int part = 0; code->is_alamouti && part < 4; part++) {
        const stbc_complex *matrix = stbc_code_matrix(code, part);
        const float gain = crealf(matrix[part / 2] / PATTERNS[part][part / 2]);
        code->alamouti_gain[part] = gain;
        code->is_alamouti = fabsf(gain * gain - 0.5F) < TOLERANCE;
        for (int entry = 0; entry < 4; entry++) {
            code->is_alamouti &= matrix[entry] == gain * PATTERNS[part][entry];
        }
    }
}

/* Whether C_p^H C_q + C_q^H C_p is 2 part_gain I for p = q, and zero otherwise. */
static bool parts_are_orthogonal(const stbc_code *code, int p, int q)
{
    const int n_tx = code->info.n_tx;
    const stbc_complex *first = stbc_code_matrix(code, p);
    const stbc_complex *second = stbc_code_matrix(code, q);
    for (int i = 0; i < n_tx; i++) {
        for (int j = 0; j < n_tx; j++) {
            stbc_complex sum = p == q && i == j ? -2 * code->part_gain[p] : 0;
            for (int slot = 0; slot < code->info.n_slots; slot++) {
                sum += conjf(first[slot * n_tx + i]) * second[slot * n_tx + j];
                sum += conjf(second[slot * n_tx + i]) * first[slot * n_tx + j];
            }
            if (cabsf(sum) > TOLERANCE) {
                return false;
            }
        }
    }
    return true;
}

/* Whether the symbols pass any complex channel without mixing. */
static bool is_orthogonal(const stbc_code *code)
{
    for (int p = 0; p < code->n_parts; p++) {
        for (int q = 0; q <= p; q++) {
            if (!parts_are_orthogonal(code, p, q)) {
                return false;
            }
        }
    }
    return true;
}

static bool symbols_mix(const stbc_code *code, int k, int l)
{
    for (int i = 0; i < 4; i++) {
        if (!parts_are_orthogonal(code, 2 * k + i / 2, 2 * l + i % 2)) {
            return true;
        }
    }
    return false;
}

static void find_clusters(stbc_code *code)
{
    const int n_symbols = code->info.n_symbols;
    for (int k = 0; k < n_symbols; k++) {
        unsigned cluster = 1U << k;
        for (int l = 0; l < k; l++) {
            cluster |= symbols_mix(code, k, l) ? code->clusters[l] : 0;
        }
        for (int l = 0; l <= k; l++) {
            code->clusters[l] = cluster >> l & 1 ? cluster : code->clusters[l];
        }
        code->skewed |= (unsigned)!parts_are_orthogonal(code, 2 * k, 2 * k + 1) << k;
    }
}

static bool check_matrices(const char *name, const stbc_complex *matrices, int n_symbols,
                           int n_entries, stbc_error *error)
{
    if (!stbc_check_pointer(name, matrices, error) ||
        !stbc_check_finite(name, matrices, n_symbols * n_entries, error)) {
        return false;
    }
    for (int k = 0; k < n_symbols; k++) {
        if (total_power(matrices + k * n_entries, n_entries) == 0) {
            stbc_fail(error, STBC_INVALID,
                      "%s[%d] is all zeros, so a part of symbol %d would never be sent", name, k,
                      k);
            return false;
        }
    }
    return true;
}

/* One allocation holds the struct, then a, b and the terms. */
static stbc_code *assemble(stbc_code_info info, double scale, stbc_error *error)
{
    const int n = info.n_symbols * info.n_slots * info.n_tx;
    stbc_code *code = calloc(1, sizeof *code + (sizeof(stbc_complex) + sizeof(stbc_term)) * 2 * n);
    if (!code) {
        stbc_fail_memory(error);
        return NULL;
    }
    stbc_complex *a = (stbc_complex *)(code + 1);
    stbc_complex *b = a + n;
    for (int i = 0; i < n; i++) {
        a[i] = info.a[i] * scale;
        b[i] = info.is_real ? 0 : info.b[i] * scale;
    }
    code->info = info;
    code->info.a = a;
    code->info.b = b;
    code->n_parts = 2 * info.n_symbols;
    list_terms(code, (stbc_term *)(b + n));
    recognise_alamouti(code);
    find_clusters(code);
    return code;
}

stbc_code *stbc_code_create_named(const char *name, int n_symbols, int n_slots, int n_tx,
                                  const stbc_complex *a, const stbc_complex *b, stbc_error *error)
{
    if (!stbc_check_int("n_symbols", n_symbols, 1, STBC_MAX_SYMBOLS, error) ||
        !stbc_check_int("n_slots", n_slots, 1, STBC_MAX_SLOTS, error) ||
        !stbc_check_int("n_tx", n_tx, 1, STBC_MAX_TX, error) ||
        !check_matrices("a", a, n_symbols, n_slots * n_tx, error)) {
        return NULL;
    }
    const int n = n_symbols * n_slots * n_tx;
    const bool is_real = total_power(b, n) == 0;
    if (!is_real && !check_matrices("b", b, n_symbols, n_slots * n_tx, error)) {
        return NULL;
    }
    const double energy = (total_power(a, n) + total_power(b, n)) / (is_real ? 1 : 2);
    const stbc_code_info info = {name, n_tx, n_slots, n_symbols, is_real, false, a, b};
    stbc_code *code = assemble(info, sqrt(n_slots / energy), error);
    if (code) {
        code->info.is_orthogonal = is_orthogonal(code);
    }
    return code;
}

stbc_code *stbc_code_create_custom(int n_symbols, int n_slots, int n_tx, const stbc_complex *a,
                                   const stbc_complex *b, stbc_error *error)
{
    return stbc_code_create_named("custom", n_symbols, n_slots, n_tx, a, b, error);
}

stbc_code *stbc_code_copy(const stbc_code *code, stbc_error *error)
{
    return stbc_check_pointer("code", code, error) ? assemble(code->info, 1, error) : NULL;
}

void stbc_code_destroy(stbc_code *code)
{
    free(code);
}

const stbc_code_info *stbc_code_get_info(const stbc_code *code)
{
    return &code->info;
}

stbc_status stbc_code_check_modulation(const stbc_code *code, stbc_modulation modulation,
                                       stbc_error *error)
{
    if (!stbc_check_int("modulation", modulation, 0, STBC_N_MODULATIONS - 1, error)) {
        return STBC_INVALID;
    }
    if (code->info.is_real && modulation != STBC_BPSK) {
        return stbc_fail(error, STBC_INVALID,
                         "modulation is \"%s\", but code \"%s\" carries real symbols only; "
                         "allowed: bpsk",
                         stbc_modulation_name(modulation), code->info.name);
    }
    return STBC_OK;
}
