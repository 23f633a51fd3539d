/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What precedes a stream's bytes in each packet. All fields are big-endian:
 *     1 byte   0xE1: a stream, version 1
 *     3 bytes  the stream's number, which its sender draws at random
 *     6 bytes  the offset of this packet's first byte in the stream, modulo 2^48
 *     2 bytes  the low 16 bits of the CRC-32 of the ten above, which keeps other traffic out */
#ifndef INCLUDED_STBC_STREAM_HEADER_H
#define INCLUDED_STBC_STREAM_HEADER_H

#include "big_endian.h"

#include <boost/crc.hpp>

#include <cstddef>
#include <optional>

namespace gr::stbc
{

struct stream_header {
    static constexpr size_t length = 12;
    static constexpr uint8_t version = 0xE1;
    static constexpr int64_t offset_period = int64_t{1} << 48;

    uint32_t number;
    uint64_t offset;

    void write(uint8_t *packet) const
    {
        packet[0] = version;
        put_big_endian(number, packet + 1, 3);
        put_big_endian(offset, packet + 4, 6);
        put_big_endian(check_of(packet), packet + 10, 2);
    }

    /* Nothing unless the packet is of this version, and has some of the stream's bytes. */
    static std::optional<stream_header> read(const uint8_t *packet, size_t n_bytes)
    {
        if (n_bytes <= length || packet[0] != version ||
            get_big_endian(packet + 10, 2) != check_of(packet)) {
            return std::nullopt;
        }
        return stream_header{static_cast<uint32_t>(get_big_endian(packet + 1, 3)),
                             get_big_endian(packet + 4, 6)};
    }

    /* How far the offset lies beyond another, the shorter way round. */
    int64_t bytes_after(uint64_t other) const
    {
        const auto ahead = static_cast<int64_t>((offset - other) % offset_period);
        return ahead < offset_period / 2 ? ahead : ahead - offset_period;
    }

private:
    static uint16_t check_of(const uint8_t *packet)
    {
        boost::crc_32_type crc;
        crc.process_bytes(packet, 10);
        return crc.checksum();
    }
};

} // namespace gr::stbc

#endif
