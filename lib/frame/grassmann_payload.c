/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/grassmann_payload.h"

#include "base/error.h"

stbc_grassmann_payload *stbc_grassmann_payload_create(const stbc_payload *payload,
                                                      stbc_error *error)
{
    (void)payload;
    stbc_fail(error, STBC_INVALID, "grassmann payloads cannot be received yet");
    return NULL;
}

void stbc_grassmann_payload_destroy(stbc_grassmann_payload *receiver)
{
    (void)receiver;
}

bool stbc_grassmann_payload_decode(stbc_grassmann_payload *receiver, stbc_payload *payload)
{
    (void)receiver;
    (void)payload;
    return false;
}
