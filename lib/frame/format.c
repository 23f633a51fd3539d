/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A header is three bytes of fields, of which the first four bits are the version, and then two of
 * check. To add a version, write how it packs the other twenty bits, and list it in the table. */
#include "frame/format.h"

#include "math/scalar.h"

#include <zlib.h>

enum { FIELD_BYTES = 3, VERSION_SHIFT = 20, BURST_VERSION = 15 };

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

/* Version 2: length 12, modulation 3, FEC 4, reserved 1. */
static bool pack_2(const stbc_frame_header *header, uint32_t *fields)
{
    *fields = header->n_bytes << 8 | header->modulation << 5 | header->fec << 1;
    return true;
}

static bool unpack_2(uint32_t fields, stbc_frame_header *header)
{
    *header = (stbc_frame_header){fields >> 8 & 0xfff, fields >> 5 & 7, fields >> 1 & 15};
    return stbc_modulation_name(header->modulation) && stbc_fec_name(header->fec) &&
           (fields & 1) == 0;
}

static const format FORMATS[] = {
    {1, pack_1, unpack_1},
    {2, pack_2, unpack_2},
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

void stbc_header_write(uint32_t fields, uint8_t bytes[STBC_HEADER_BYTES])
{
    for (int i = 0; i < FIELD_BYTES; i++) {
        bytes[i] = fields >> 8 * (FIELD_BYTES - 1 - i) & 0xff;
    }
    stbc_header_seal(bytes);
}

bool stbc_header_read(const uint8_t bytes[STBC_HEADER_BYTES], uint32_t *fields)
{
    *fields = bytes[0] << 16 | bytes[1] << 8 | bytes[2];
    return check_of(bytes) == (unsigned)(bytes[3] << 8 | bytes[4]);
}

void stbc_header_pack(const stbc_frame_header *header, unsigned least_version,
                      uint8_t bytes[STBC_HEADER_BYTES])
{
    const format *chosen = FORMATS;
    uint32_t fields = 0;
    while ((!chosen->pack(header, &fields) || chosen->version < least_version) &&
           chosen + 1 < FORMATS + STBC_COUNT(FORMATS)) {
        chosen++;
    }
    stbc_header_write(chosen->version << VERSION_SHIFT | fields, bytes);
}

unsigned stbc_header_version(const uint8_t bytes[STBC_HEADER_BYTES])
{
    return bytes[0] >> (VERSION_SHIFT - 16);
}

stbc_header_state stbc_header_unpack(const uint8_t bytes[STBC_HEADER_BYTES],
                                     stbc_frame_header *header)
{
    uint32_t fields;
    if (!stbc_header_read(bytes, &fields)) {
        return STBC_HEADER_DAMAGED;
    }
    for (int i = 0; i < STBC_COUNT(FORMATS); i++) {
        if (FORMATS[i].version == fields >> VERSION_SHIFT && FORMATS[i].unpack(fields, header)) {
            return STBC_HEADER_VALID;
        }
    }
    return fields >> VERSION_SHIFT == BURST_VERSION ? STBC_HEADER_BURST : STBC_HEADER_UNKNOWN;
}

void stbc_header_pack_burst(size_t stretch_length, uint8_t bytes[STBC_HEADER_BYTES])
{
    stbc_header_write(BURST_VERSION << VERSION_SHIFT | (stretch_length - 1), bytes);
}

size_t stbc_header_stretch_length(const uint8_t bytes[STBC_HEADER_BYTES])
{
    uint32_t fields;
    stbc_header_read(bytes, &fields);
    return fields % (1U << VERSION_SHIFT) + 1;
}
