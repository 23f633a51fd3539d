/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A receiver's ports "pdus" and "heard". Each holds up the stream while its consumers are full, and
 * drops packets only once one of them has stalled. */
#ifndef INCLUDED_STBC_PACKET_OUTPUT_H
#define INCLUDED_STBC_PACKET_OUTPUT_H

#include "link_tally.h"

#include <atomic>

namespace gr::stbc
{

class packet_output
{
public:
    packet_output(gr::block &sender, const char *port) : d_sender(sender), d_port(port)
    {
        sender.message_port_register_out(pmt::mp(port));
    }

    /* Call in start(). */
    void connect() { d_consumers = consumers_but_monitors(d_sender, d_port); }

    /* Call in stop(). */
    void finish() const { d_consumers.finish(); }

    bool is_connected() const { return !d_consumers.empty(); }

    /* Call first in general_work(), and with no lock held: it may take long. */
    void wait_for_room() { d_is_stalled = !d_consumers.wait_for_room(d_is_stalled ? 0 : patience); }

    /* bytes may be null, for none. */
    void post(gr::logger &logger, const pmt::pmt_t &metadata, const uint8_t *bytes, size_t n_bytes)
    {
        if (d_is_stalled) {
            log_sparingly(
                logger, ++d_n_dropped,
                fmt::format("dropped a frame: the block on \"{}\" has stopped taking them",
                            d_port));
        }
        const pmt::pmt_t contents =
            bytes ? pmt::init_u8vector(n_bytes, bytes) : pmt::make_u8vector(0, 0);
        d_consumers.post(pmt::cons(metadata, contents), d_is_stalled);
    }

    /* Any thread may call it. */
    uint64_t n_dropped() const { return d_n_dropped; }

private:
    static constexpr double patience = 5; // seconds that a stalled consumer may hold up the stream

    gr::block &d_sender;
    const char *const d_port;
    consumers d_consumers;
    std::atomic<bool> d_is_stalled = false;
    std::atomic<uint64_t> d_n_dropped = 0;
};

/* What a PDU on "heard" holds beside the metadata of "pdus". */
struct heard_details {
    bool crc_ok;
    size_t n_bytes;
    std::string code;
    int fft_size;
    std::string receiver;

    pmt::pmt_t added_to(const pmt::pmt_t &metadata) const
    {
        return make_dict({{"receiver", pmt::mp(receiver)},
                          {"fft_size", pmt::from_long(fft_size)},
                          {"code", pmt::mp(code)},
                          {"n_bytes", pmt::from_long(static_cast<long>(n_bytes))},
                          {"crc_ok", pmt::from_bool(crc_ok)}},
                         metadata);
    }
};

} // namespace gr::stbc

#endif
