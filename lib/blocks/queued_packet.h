/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What the frame transmitter makes of a PDU. */
#ifndef INCLUDED_STBC_QUEUED_PACKET_H
#define INCLUDED_STBC_QUEUED_PACKET_H

#include "frame_api.h"
#include "messages.h"
#include "timestamp.h"

#include <chrono>

namespace gr::stbc
{

inline std::optional<std::string> name_in_metadata(const pmt::pmt_t &metadata, const char *key)
{
    const pmt::pmt_t value = pmt::dict_ref(metadata, pmt::mp(key), pmt::PMT_NIL);
    if (pmt::is_null(value)) {
        return std::nullopt;
    }
    if (!pmt::is_symbol(value)) {
        throw std::invalid_argument(std::string(key) + " is not a string");
    }
    return pmt::symbol_to_string(value);
}

/* A checked PDU, with what its metadata overrides. */
struct queued_packet {
    pmt::pmt_t bytes;
    std::optional<stbc_modulation> modulation;
    std::optional<stbc_fec> fec;
    std::optional<timestamp> time;
    std::chrono::steady_clock::time_point arrival = std::chrono::steady_clock::now();
};

/* Throws std::invalid_argument, with the cause. */
inline queued_packet parse_pdu(const pmt::pmt_t &pdu, const waveform &waveform)
{
    if (!is_byte_pdu(pdu)) {
        throw std::invalid_argument("it is not a pair of a dictionary and a vector of bytes");
    }
    in_range<size_t>("its length in bytes", pmt::length(pmt::cdr(pdu)), 1, STBC_MAX_PAYLOAD);
    queued_packet packet{pmt::cdr(pdu), {}, {}, {}};
    const pmt::pmt_t metadata = pmt::car(pdu);
    if (pmt::is_null(metadata)) {
        return packet;
    }
    if (const auto name = name_in_metadata(metadata, "modulation")) {
        packet.modulation = waveform.modulation(*name);
    }
    if (const auto name = name_in_metadata(metadata, "fec")) {
        packet.fec = parse(stbc_fec_parse, *name);
    }
    const pmt::pmt_t time = pmt::dict_ref(metadata, pmt::mp("tx_time"), pmt::PMT_NIL);
    packet.time = timestamp::from_pmt(time);
    if (!packet.time && !pmt::is_null(time)) {
        throw std::invalid_argument("tx_time is neither seconds nor (seconds, fraction)");
    }
    return packet;
}

} // namespace gr::stbc

#endif
