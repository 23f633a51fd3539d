/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What precedes a file's bytes in each packet. All fields are big-endian:
 *     1 byte   0xF1: a file, version 1
 *     4 bytes  the CRC-32 of the whole file, which with the size tells one transfer from another
 *     5 bytes  the file's size
 *     5 bytes  the offset of this packet's bytes in the file */
#ifndef INCLUDED_STBC_TRANSFER_HEADER_H
#define INCLUDED_STBC_TRANSFER_HEADER_H

#include "big_endian.h"

#include <cstddef>
#include <optional>

namespace gr::stbc
{

struct transfer_header {
    static constexpr size_t length = 15;
    static constexpr uint8_t version = 0xF1;
    static constexpr uint64_t max_size = (uint64_t{1} << 40) - 1;

    uint32_t crc;
    uint64_t size;
    uint64_t offset;

    void write(uint8_t *packet) const
    {
        packet[0] = version;
        put_big_endian(crc, packet + 1, 4);
        put_big_endian(size, packet + 5, 5);
        put_big_endian(offset, packet + 10, 5);
    }

    /* Nothing unless the packet is of this version and its bytes lie inside its file. */
    static std::optional<transfer_header> read(const uint8_t *packet, size_t n_bytes)
    {
        if (n_bytes < length || packet[0] != version) {
            return std::nullopt;
        }
        const transfer_header header{static_cast<uint32_t>(get_big_endian(packet + 1, 4)),
                                     get_big_endian(packet + 5, 5), get_big_endian(packet + 10, 5)};
        const size_t n_data = n_bytes - length;
        if (header.offset + n_data > header.size || (n_data == 0 && header.size > 0)) {
            return std::nullopt;
        }
        return header;
    }
};

} // namespace gr::stbc

#endif
