/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The grassmann payload receiver. */
#ifndef STBC_FRAME_PAYLOAD_GRASSMANN_PAYLOAD_H
#define STBC_FRAME_PAYLOAD_GRASSMANN_PAYLOAD_H

#include "frame/payload/payload.h"

typedef struct stbc_grassmann_payload stbc_grassmann_payload;

/* payload->grid has the sizes of the longest frame. */
stbc_grassmann_payload *stbc_grassmann_payload_create(const stbc_payload *payload,
                                                      stbc_error *error);

void stbc_grassmann_payload_destroy(stbc_grassmann_payload *receiver);

/* Returns whether the CRC holds. */
bool stbc_grassmann_payload_decode(stbc_grassmann_payload *receiver, stbc_payload *payload);

#endif
