/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The fields of packet headers. */
#ifndef INCLUDED_STBC_BIG_ENDIAN_H
#define INCLUDED_STBC_BIG_ENDIAN_H

#include <cstdint>

namespace gr::stbc
{

/* Writes the value's lowest n_bytes. */
inline void put_big_endian(uint64_t value, uint8_t *bytes, int n_bytes)
{
    for (int index = 0; index < n_bytes; index++) {
        bytes[index] = value >> (8 * (n_bytes - 1 - index));
    }
}

inline uint64_t get_big_endian(const uint8_t *bytes, int n_bytes)
{
    uint64_t value = 0;
    for (int index = 0; index < n_bytes; index++) {
        value = value << 8 | bytes[index];
    }
    return value;
}

} // namespace gr::stbc

#endif
