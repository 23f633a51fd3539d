/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame/opening/header.h"

#include <zlib.h>

/* From the most significant bit: version 4, length 12, modulation 3, FEC 2, reserved 3. */
enum { FIELD_BYTES = 3, RESERVED = 0x07 };

static unsigned check_of(const uint8_t *bytes)
{
    return crc32(0, bytes, FIELD_BYTES) & 0xffff;
}

void stbc_header_seal(uint8_t bytes[STBC_HEADER_BYTES])
{
    const unsigned check = check_of(bytes);
    bytes[3] = check >> 8;
    bytes[4] = check & 0xff;
}

void stbc_header_pack(const stbc_frame_header *header, uint8_t bytes[STBC_HEADER_BYTES])
{
    bytes[0] = STBC_FRAME_VERSION << 4 | header->n_bytes >> 8;
    bytes[1] = header->n_bytes & 0xff;
    bytes[2] = header->modulation << 5 | header->fec << 3;
    stbc_header_seal(bytes);
}

stbc_header_state stbc_header_unpack(const uint8_t bytes[STBC_HEADER_BYTES],
                                     stbc_frame_header *header)
{
    if (check_of(bytes) != (unsigned)(bytes[3] << 8 | bytes[4])) {
        return STBC_HEADER_DAMAGED;
    }
    if (bytes[0] >> 4 != STBC_FRAME_VERSION || bytes[2] & RESERVED || bytes[2] >> 5 > STBC_64QAM) {
        return STBC_HEADER_UNKNOWN;
    }
    header->n_bytes = (bytes[0] & 0x0f) << 8 | bytes[1];
    header->modulation = bytes[2] >> 5;
    header->fec = bytes[2] >> 3 & 3;
    return STBC_HEADER_VALID;
}
