/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/byte_stream.h>

#include "antenna_streams.h"
#include "messages.h"
#include "stream_header.h"

#include <gnuradio/io_signature.h>
#include <stbc/frame.h>

#include <atomic>
#include <chrono>
#include <cmath>
#include <random>

namespace gr::stbc
{
namespace
{

/* Packets that may wait at the next block. More add delay; fewer let a fast link run dry. */
constexpr long max_stream_backlog = 16;

constexpr std::chrono::microseconds longest_input_nap{20000}; // a stop may take this long

/* Bytes stay in the input buffer until they are sent. The scheduler therefore keeps calling while a
 * packet is part-filled, and once more when the source has ended. */
class stream_to_packets_impl : public stream_to_packets
{
public:
    stream_to_packets_impl(int packet_size, double max_wait)
        : gr::block("stbc_stream_to_packets", io_signature::make(1, 1, 1),
                    io_signature::make(0, 0, 0)),
          d_packet_size(in_range<int>("packet_size", packet_size, 1,
                                      STBC_MAX_PAYLOAD - stream_header::length)),
          d_max_wait(std::llround(1e6 * in_range("max_wait", max_wait, 0.0, 3600.0)))
    {
        message_port_register_out(pmt::mp("pdus"));
    }

    std::map<std::string, uint64_t> counters() const override
    {
        return {{"packets", d_n_packets}, {"bytes", d_n_bytes}};
    }

    bool start() override
    {
        d_consumers = consumers(*this, pmt::mp("pdus"), max_stream_backlog);
        // If GNU Radio has emptied the buffer meanwhile, the far end must see a gap.
        d_header.offset += std::max(d_n_unsent - n_waiting(), 0);
        return true;
    }

    bool stop() override
    {
        d_n_unsent = n_waiting();
        return true;
    }

    void forecast(int, gr_vector_int &required) override { required[0] = 1; }

    int general_work(int, gr_vector_int &n_input, gr_vector_const_void_star &inputs,
                     gr_vector_void_star &) override
    {
        d_consumers.wait_for_room(INFINITY);
        if (is_stopping()) {
            return 0;
        }
        if (d_consumers.all_ended()) {
            return WORK_DONE;
        }
        const int n_bytes = std::min(n_input[0], d_packet_size);
        if (!d_due) {
            d_due = clock::now() + d_max_wait;
        }
        if (n_bytes == d_packet_size || clock::now() >= *d_due ||
            input_ends_after(*this, n_bytes)) {
            send(static_cast<const uint8_t *>(inputs[0]), n_bytes);
        } else {
            wait_for_input(*d_due);
        }
        return 0;
    }

private:
    using clock = std::chrono::steady_clock;

    int n_waiting() const
    {
        const buffer_reader_sptr reader = detail()->input(0);
        const gr::thread::scoped_lock lock(*reader->mutex());
        return reader->items_available();
    }

    void send(const uint8_t *data, int n_data)
    {
        size_t n_bytes = stream_header::length + n_data;
        const pmt::pmt_t packet = pmt::make_u8vector(n_bytes, 0);
        uint8_t *bytes = pmt::u8vector_writable_elements(packet, n_bytes);
        d_header.write(bytes);
        std::copy_n(data, n_data, bytes + stream_header::length);
        d_consumers.post(pmt::cons(pmt::PMT_NIL, packet));
        consume_each(n_data);
        d_header.offset += n_data;
        d_due.reset();
        d_n_packets++;
        d_n_bytes += n_data;
    }

    /* Sleeps as the scheduler does, so that more input or its end wakes it. */
    void wait_for_input(clock::time_point deadline)
    {
        const auto left = std::chrono::ceil<std::chrono::microseconds>(deadline - clock::now());
        const auto nap = std::min(left, longest_input_nap);
        const boost::this_thread::disable_interruption see_is_stopping;
        tpb_detail &events = detail()->d_tpb;
        gr::thread::scoped_lock lock(events.mutex);
        if (!events.input_changed) {
            events.input_cond.timed_wait(lock, boost::posix_time::microseconds(nap.count()));
        }
    }

    const int d_packet_size;
    const std::chrono::microseconds d_max_wait;
    stream_header d_header{std::random_device()(), 0}; // of the next packet
    std::optional<clock::time_point> d_due;            // of the next packet, once it has a byte
    consumers d_consumers;
    int d_n_unsent = 0; // bytes that the input buffer held at the last stop
    std::atomic<uint64_t> d_n_packets = 0;
    std::atomic<uint64_t> d_n_bytes = 0;
};

} // namespace

stream_to_packets::sptr stream_to_packets::make(int packet_size, double max_wait)
{
    return gnuradio::make_block_sptr<stream_to_packets_impl>(packet_size, max_wait);
}

} // namespace gr::stbc
