/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/blind_payload.h"

#include "base/error.h"

stbc_blind_payload *stbc_blind_payload_create(const stbc_payload *payload, stbc_error *error)
{
    (void)payload;
    stbc_fail(error, STBC_INVALID, "blind payloads cannot be received yet");
    return NULL;
}

void stbc_blind_payload_destroy(stbc_blind_payload *receiver)
{
    (void)receiver;
}

bool stbc_blind_payload_decode(stbc_blind_payload *receiver, stbc_payload *payload)
{
    (void)receiver;
    (void)payload;
    return false;
}
