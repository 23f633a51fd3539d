/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The table of receivers. */
#include "frame/receivers/receiver.h"

#include "base/error.h"
#include "estimate/method.h"

#include <string.h>

extern const stbc_receiver_kind stbc_receiver_semiblind;
extern const stbc_receiver_kind stbc_receiver_blind;
extern const stbc_receiver_kind stbc_receiver_trained;
extern const stbc_receiver_kind stbc_receiver_glrt;
extern const stbc_receiver_kind stbc_receiver_fixed_glrt;
extern const stbc_receiver_kind stbc_receiver_estimator;

/* The first that answers to a name has it. Those with a name of their own come first. */
static const stbc_receiver_kind *const KINDS[] = {
    [STBC_SEMIBLIND] = &stbc_receiver_semiblind,
    [STBC_BLIND] = &stbc_receiver_blind,
    [STBC_TRAINED] = &stbc_receiver_trained,
    &stbc_receiver_glrt,
    &stbc_receiver_fixed_glrt,
    &stbc_receiver_estimator,
};

enum { N_KINDS = sizeof KINDS / sizeof(void *), N_ENUMERATED = STBC_TRAINED + 1 };

const char *stbc_receiver_name(stbc_receiver receiver)
{
    return (unsigned)receiver < N_ENUMERATED ? KINDS[receiver]->name : NULL;
}

stbc_status stbc_receiver_parse(const char *name, stbc_receiver *receiver, stbc_error *error)
{
    const char *names[N_ENUMERATED];
    for (int i = 0; i < N_ENUMERATED; i++) {
        names[i] = KINDS[i]->name;
    }
    const int index = stbc_find_choice("receiver", name, names, N_ENUMERATED, error);
    if (index < 0) {
        return STBC_INVALID;
    }
    *receiver = index;
    return STBC_OK;
}

static const stbc_receiver_kind *find_kind(const char *name)
{
    for (int i = 0; i < N_KINDS; i++) {
        if (KINDS[i]->name ? strcmp(KINDS[i]->name, name) == 0 : KINDS[i]->answers_to(name)) {
            return KINDS[i];
        }
    }
    return NULL;
}

const char *stbc_frame_receiver_name(int index)
{
    for (int i = 0; i < N_KINDS; i++) {
        if (KINDS[i]->name && index-- == 0) {
            return KINDS[i]->name;
        }
    }
    for (int i = 0; stbc_method_at(i); i++) {
        const char *name = stbc_method_at(i)->name;
        if (find_kind(name) == &stbc_receiver_estimator && index-- == 0) {
            return name;
        }
    }
    return NULL;
}

void stbc_receiver_close(stbc_receiver_instance *receiver)
{
    if (receiver->state && receiver->kind->destroy) {
        receiver->kind->destroy(receiver->state);
    }
    stbc_arena_free(&receiver->arena);
}

static const stbc_receiver_kind *choose_kind(const stbc_layout *layout, const char *name,
                                             stbc_error *error)
{
    stbc_receiver enumerated;
    if (layout->codebook && stbc_receiver_parse(name, &enumerated, NULL) == STBC_OK) {
        return &stbc_receiver_glrt; /* these say where a channel comes from, and none is needed */
    }
    const stbc_receiver_kind *kind = find_kind(name);
    if (!kind) {
        stbc_fail(error, STBC_INVALID, "receiver is \"%.40s\", which is not known", name);
    } else if (kind->takes_codebook != (layout->codebook != NULL)) {
        stbc_fail(error, STBC_INVALID, "receiver is \"%.40s\", which needs %s", name,
                  kind->takes_codebook ? "a Grassmann codebook" : "a linear code");
        return NULL;
    }
    return kind;
}

static bool try_to_open(stbc_receiver_instance *receiver, const stbc_reception *reception,
                        const char *name, stbc_error *error)
{
    const stbc_receiver_kind *kind = choose_kind(&reception->layout, name, error);
    *receiver = (stbc_receiver_instance){.kind = kind};
    if (!kind || !kind->create) {
        return kind != NULL;
    }
    receiver->state = kind->create(reception, name, &receiver->arena, error);
    if (stbc_arena_check(&receiver->arena, error) && receiver->state) {
        return true;
    }
    stbc_receiver_close(receiver);
    return false;
}

static void name_suitable_receivers(const stbc_reception *reception, stbc_error *error)
{
    const char *separator = ". Receivers allowed here: ";
    if (reception->layout.codebook) {
        stbc_extend_error(error, separator, "glrt, glrt:auto, glrt:D:K[:RULE]");
        return;
    }
    const char *name = NULL;
    for (int i = 0; (name = stbc_frame_receiver_name(i)); i++) {
        stbc_receiver_instance trial;
        if (try_to_open(&trial, reception, name, NULL)) {
            stbc_receiver_close(&trial);
            stbc_extend_error(error, separator, name);
            separator = ", ";
        }
    }
}

bool stbc_receiver_open(stbc_receiver_instance *receiver, const stbc_reception *reception,
                        const char *name, stbc_error *error)
{
    if (try_to_open(receiver, reception, name, error)) {
        return true;
    }
    if (error && error->status == STBC_INVALID) {
        name_suitable_receivers(reception, error);
    }
    return false;
}
