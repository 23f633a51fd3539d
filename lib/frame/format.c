/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A header is three bytes of fields, of which the first four bits are the version, and then two of
 * check. To add a version, write how it packs the other twenty bits, and list it in the table. */
#include "frame/format.h"

#include "math/scalar.h"

#include <zlib.h>

enum { FIELD_BYTES = 3, VERSION_SHIFT = 20 };

typedef struct {
    unsigned version;
    /* Each returns false if the version has no such frame. */
    bool (*pack)(const stbc_frame_header *header, uint32_t *fields);
    bool (*unpack)(uint32_t fields, stbc_frame_header *header);
} format;

/* Version 1, from the most significant bit: length 12, modulation 3, FEC 2, reserved 3. */
static bool pack_1(const stbc_frame_header *header, uint32_t *fields)
{
    *fields = header->n_bytes << 8 | header->modulation << 5 | header->fec << 3;
    return header->modulation <= STBC_64QAM && header->fec <= STBC_FEC_3_4;
}

static bool unpack_1(uint32_t fields, stbc_frame_header *header)
{
    *header = (stbc_frame_header){fields >> 8 & 0xfff, fields >> 5 & 7, fields >> 3 & 3};
    return header->modulation <= STBC_64QAM && (fields & 7) == 0;
}

static const format FORMATS[] = {
    {1, pack_1, unpack_1},
};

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
    const format *chosen = FORMATS;
    uint32_t fields = 0;
    while (!chosen->pack(header, &fields) && chosen + 1 < FORMATS + STBC_COUNT(FORMATS)) {
        chosen++;
    }
    fields |= chosen->version << VERSION_SHIFT;
    for (int i = 0; i < FIELD_BYTES; i++) {
        bytes[i] = fields >> 8 * (FIELD_BYTES - 1 - i) & 0xff;
    }
    stbc_header_seal(bytes);
}

stbc_header_state stbc_header_unpack(const uint8_t bytes[STBC_HEADER_BYTES],
                                     stbc_frame_header *header)
{
    if (check_of(bytes) != (unsigned)(bytes[3] << 8 | bytes[4])) {
        return STBC_HEADER_DAMAGED;
    }
    const uint32_t fields = bytes[0] << 16 | bytes[1] << 8 | bytes[2];
    for (int i = 0; i < STBC_COUNT(FORMATS); i++) {
        if (FORMATS[i].version == fields >> VERSION_SHIFT && FORMATS[i].unpack(fields, header)) {
            return STBC_HEADER_VALID;
        }
    }
    return STBC_HEADER_UNKNOWN;
}
