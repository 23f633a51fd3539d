/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The table of estimation methods. */
#include "estimate/method.h"

#include "base/error.h"

#include <string.h>

#define METHODS(ROW)                                                                               \
    ROW(stbc_method_closed_form)                                                                   \
    ROW(stbc_method_closed_form_online)                                                            \
    ROW(stbc_method_bem)                                                                           \
    ROW(stbc_method_cumulant)                                                                      \
    ROW(stbc_method_blind)                                                                         \
    ROW(stbc_method_trained)

#define DECLARE(method) extern const stbc_method method;
METHODS(DECLARE)

#define ADDRESS(method) &(method),
static const stbc_method *const TABLE[] = {METHODS(ADDRESS) NULL};

enum { N_METHODS = sizeof TABLE / sizeof(void *) - 1 };

const stbc_method *stbc_method_at(int index)
{
    return index >= 0 && index < N_METHODS ? TABLE[index] : NULL;
}

const stbc_method *stbc_method_find(const char *name, stbc_error *error)
{
    const char *names[N_METHODS];
    for (int i = 0; i < N_METHODS; i++) {
        names[i] = TABLE[i]->name;
    }
    return stbc_method_at(stbc_find_choice("method", name, names, N_METHODS, error));
}

const stbc_method *stbc_method_parse(const char *name, const char **variant)
{
    const size_t length = strcspn(name, ":");
    *variant = name[length] ? name + length + 1 : NULL;
    for (int i = 0; i < N_METHODS; i++) {
        if (strlen(TABLE[i]->name) == length && strncmp(TABLE[i]->name, name, length) == 0) {
            return TABLE[i];
        }
    }
    return NULL;
}

bool stbc_is_refined(const stbc_method *method, const char *variant)
{
    return strcmp(variant ? variant : method->variants[0], "refined") == 0;
}

int stbc_method_find_variant(const stbc_method *method, const char *variant, stbc_error *error)
{
    int count = 0;
    while (count < STBC_MAX_VARIANTS && method->variants[count]) {
        count++;
    }
    return variant ? stbc_find_choice("variant", variant, method->variants, count, error) : 0;
}

static bool suits_by_default(const stbc_method *method, stbc_setup setup)
{
    setup.config.method = method->name;
    setup.config.variant = method->variants[0];
    setup.config.any_modulation = setup.link.is_gaussian = false;
    setup.variant = 0;
    return !method->suits || method->suits(&setup, NULL);
}

void stbc_name_suitable_methods(const stbc_method *refused, const stbc_setup *setup,
                                stbc_error *error)
{
    const char *separator = ". Methods that work here: ";
    for (int i = 0; error && i < N_METHODS; i++) {
        if (TABLE[i] != refused && suits_by_default(TABLE[i], *setup)) {
            stbc_extend_error(error, separator, TABLE[i]->name);
            separator = ", ";
        }
    }
}

const char *stbc_estimator_method_name(int index)
{
    const stbc_method *method = stbc_method_at(index);
    return method ? method->name : NULL;
}

const char *stbc_estimator_variant_name(const char *method, int index)
{
    const stbc_method *found = stbc_method_find(method, NULL);
    return found && index >= 0 && index < STBC_MAX_VARIANTS ? found->variants[index] : NULL;
}
