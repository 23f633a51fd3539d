/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The frame formats: what each version's header says, and its check. docs/frame-format.md gives
 * them. */
#ifndef STBC_FRAME_FORMAT_H
#define STBC_FRAME_FORMAT_H

#include <stbc/frame.h>

enum { STBC_HEADER_BYTES = 5 };

typedef enum {
    STBC_HEADER_VALID, /* a frame's */
    STBC_HEADER_BURST,
    STBC_HEADER_DAMAGED,
    STBC_HEADER_UNKNOWN,
} stbc_header_state;

/* Any 24 bits of fields, and their check. */
void stbc_header_write(uint32_t fields, uint8_t bytes[STBC_HEADER_BYTES]);

/* Returns whether the check is good. */
bool stbc_header_read(const uint8_t bytes[STBC_HEADER_BYTES], uint32_t *fields);

/* In the earliest version, from that one on, that can carry the frame. */
void stbc_header_pack(const stbc_frame_header *header, unsigned least_version,
                      uint8_t bytes[STBC_HEADER_BYTES]);

unsigned stbc_header_version(const uint8_t bytes[STBC_HEADER_BYTES]);

/* Writes the check over the fields, whatever they hold. */
void stbc_header_seal(uint8_t bytes[STBC_HEADER_BYTES]);

/* STBC_HEADER_UNKNOWN means a good check on another version of the format. A valid header may
 * still name a frame that the waveform cannot carry: see stbc_frame_samples(). */
stbc_header_state stbc_header_unpack(const uint8_t bytes[STBC_HEADER_BYTES],
                                     stbc_frame_header *header);

/* A burst's header holds the length of its stretch: 1 to 2^20 samples. */
void stbc_header_pack_burst(size_t stretch_length, uint8_t bytes[STBC_HEADER_BYTES]);

size_t stbc_header_stretch_length(const uint8_t bytes[STBC_HEADER_BYTES]);

#endif
