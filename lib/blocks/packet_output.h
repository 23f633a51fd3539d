/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A receiver's port "pdus". It holds up the stream while its consumers are full, and drops packets
 * only once one of them has stalled. */
#ifndef INCLUDED_STBC_PACKET_OUTPUT_H
#define INCLUDED_STBC_PACKET_OUTPUT_H

#include "messages.h"

#include <atomic>

namespace gr::stbc
{

class packet_output
{
public:
    /* Call in start(). */
    void connect(gr::block &sender) { d_consumers = consumers(sender, pmt::mp("pdus")); }

    /* Call first in general_work(), since a stop may interrupt it. */
    void wait_for_room() { d_is_stalled = !d_consumers.wait_for_room(d_is_stalled ? 0 : patience); }

    void post(gr::logger &logger, const pmt::pmt_t &metadata, const uint8_t *bytes, size_t n_bytes)
    {
        if (d_is_stalled) {
            log_sparingly(logger, ++d_n_dropped,
                          "dropped a frame: the block on \"pdus\" has stopped taking them");
        } else {
            d_consumers.post(pmt::cons(metadata, pmt::init_u8vector(n_bytes, bytes)));
        }
    }

    /* Any thread may call it. */
    uint64_t n_dropped() const { return d_n_dropped; }

private:
    static constexpr double patience = 5; // seconds that a stalled consumer may hold up the stream

    consumers d_consumers;
    bool d_is_stalled = false;
    std::atomic<uint64_t> d_n_dropped = 0;
};

} // namespace gr::stbc

#endif
