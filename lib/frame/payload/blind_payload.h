/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The blind payload receiver. */
#ifndef STBC_FRAME_PAYLOAD_BLIND_PAYLOAD_H
#define STBC_FRAME_PAYLOAD_BLIND_PAYLOAD_H

#include "frame/payload/payload.h"

typedef struct stbc_blind_payload stbc_blind_payload;

/* payload->grid has the sizes of the longest frame. */
stbc_blind_payload *stbc_blind_payload_create(const stbc_payload *payload, stbc_error *error);

void stbc_blind_payload_destroy(stbc_blind_payload *receiver);

/* Returns whether the CRC holds. */
bool stbc_blind_payload_decode(stbc_blind_payload *receiver, stbc_payload *payload);

#endif
