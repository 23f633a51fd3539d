/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "queueing_consumer.h"

#include "messages.h"

namespace gr::stbc
{

queueing_consumer::queueing_consumer(size_t capacity, patience patience)
    : d_capacity(capacity), d_patience(patience)
{
    message_port_register_in(d_port);
    set_msg_handler(d_port, [this](const pmt::pmt_t &pdu) {
        enqueue(pdu);
        boost::this_thread::interruption_point(); // a flood must not keep the block from stopping
    });
}

bool queueing_consumer::take_place()
{
    if (d_n_queued == d_capacity) {
        log_sparingly(*d_logger, ++d_n_dropped, "dropped a PDU: the queue is full");
        return false;
    }
    ++d_n_queued;
    return true;
}

/* The scheduler empties one port after another, so word of the end can pass the last PDUs. */
bool queueing_consumer::has_had_all()
{
    if (!finished()) {
        return false;
    }
    for (size_t n_left = nmsgs(d_port); n_left > 0; n_left--) {
        enqueue(delete_head_nowait(d_port));
    }
    return true;
}

} // namespace gr::stbc
