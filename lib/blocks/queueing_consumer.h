/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The input side of a block that turns PDUs into a stream. GNU Radio hands it every message at
 * once, so it keeps a queue of its own, whose length its senders can watch. */
#ifndef INCLUDED_STBC_QUEUEING_CONSUMER_H
#define INCLUDED_STBC_QUEUEING_CONSUMER_H

#include <gnuradio/block.h>

#include <atomic>

namespace gr::stbc
{

class queueing_consumer : virtual public gr::block
{
public:
    /* Whether its senders give up on it once it has stalled, or wait however long it takes. */
    enum class patience { limited, endless };

    /* Any thread may call these. */
    size_t capacity() const { return d_capacity; }
    size_t n_queued() const { return d_n_queued; }
    uint64_t n_dropped() const { return d_n_dropped; }
    bool is_waited_for() const { return d_patience == patience::endless; }

protected:
    /* Makes the port "pdus". The capacity is in PDUs. */
    queueing_consumer(size_t capacity, patience patience);

    /* Gets every message, and calls take_place() before it keeps one. */
    virtual void enqueue(const pmt::pmt_t &pdu) = 0;

    /* If the queue is full, counts a dropped PDU and returns false. */
    bool take_place();
    void free_place() { --d_n_queued; }

    /* Whether the sender has ended, and all that it sent has been through enqueue(). */
    bool has_had_all();

private:
    const pmt::pmt_t d_port = pmt::mp("pdus");
    const size_t d_capacity;
    const patience d_patience;
    std::atomic<size_t> d_n_queued = 0;
    std::atomic<uint64_t> d_n_dropped = 0;
};

} // namespace gr::stbc

#endif
