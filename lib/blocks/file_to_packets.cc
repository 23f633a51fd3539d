/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/file_transfer.h>

#include "files.h"
#include "messages.h"
#include "transfer_header.h"

#include <gnuradio/io_signature.h>
#include <stbc/frame.h>

#include <climits>
#include <cmath>
#include <mutex>

namespace gr::stbc
{

class file_to_packets_impl : public file_to_packets
{
public:
    file_to_packets_impl(const std::string &path, int packet_size, int repeat)
        : gr::block("stbc_file_to_packets", io_signature::make(0, 0, 0),
                    io_signature::make(0, 0, 0)),
          d_packet_size(in_range<int>("packet_size", packet_size, 1,
                                      STBC_MAX_PAYLOAD - transfer_header::length)),
          d_repeat(in_range("repeat", repeat, 0, INT_MAX)), d_file(path)
    {
        if (!d_file.size()) {
            throw unreadable_file(path + " is a pipe or a device; allowed: a regular file");
        }
        d_header.size =
            in_range<uint64_t>("the file's size", *d_file.size(), 0, transfer_header::max_size);
        d_header.crc = d_file.crc32();
        message_port_register_out(pmt::mp("pdus"));
    }

    uint64_t n_packets() const override
    {
        return std::max<uint64_t>(1, (d_header.size + d_packet_size - 1) / d_packet_size);
    }

    std::string error() const override
    {
        const std::lock_guard lock(d_error_mutex);
        return d_error;
    }

    bool start() override
    {
        d_consumers = consumers(*this, pmt::mp("pdus"));
        d_thread = gr::thread::thread([this] { send_and_end(); });
        return true;
    }

    bool stop() override
    {
        const boost::this_thread::disable_interruption stay_until_joined;
        d_thread.interrupt();
        if (d_thread.joinable()) {
            d_thread.join();
        }
        return true;
    }

private:
    void send_and_end()
    {
        try {
            send();
        } catch (const std::exception &cause) {
            d_logger->error("{}", cause.what());
            const std::lock_guard lock(d_error_mutex);
            d_error = cause.what();
        }
        // The scheduler passes this on to the consumers, after the packets.
        _post(pmt::mp("system"), pmt::cons(pmt::mp("done"), pmt::from_long(1)));
    }

    void send()
    {
        while (d_repeat == 0 || d_n_passes < d_repeat) {
            d_consumers.wait_for_room(INFINITY);
            boost::this_thread::interruption_point();
            if (d_consumers.empty() || d_consumers.all_ended()) {
                return;
            }
            d_consumers.post(next_packet());
        }
    }

    pmt::pmt_t next_packet()
    {
        const size_t n_data = std::min<uint64_t>(d_packet_size, d_header.size - d_header.offset);
        size_t n_bytes = transfer_header::length + n_data;
        const pmt::pmt_t packet = pmt::make_u8vector(n_bytes, 0);
        uint8_t *bytes = pmt::u8vector_writable_elements(packet, n_bytes);
        d_header.write(bytes);
        d_file.seek(d_header.offset);
        if (d_file.read(bytes + transfer_header::length, n_data) < n_data) {
            throw std::runtime_error(d_file.name() + " became shorter while it was being sent");
        }
        d_header.offset += n_data;
        if (d_header.offset == d_header.size) {
            d_header.offset = 0;
            d_n_passes++;
        }
        return pmt::cons(pmt::PMT_NIL, packet);
    }

    const size_t d_packet_size;
    const int64_t d_repeat;
    open_file d_file;
    transfer_header d_header{}; // of the next packet
    int64_t d_n_passes = 0;
    consumers d_consumers;
    gr::thread::thread d_thread;
    mutable std::mutex d_error_mutex;
    std::string d_error;
};

file_to_packets::sptr file_to_packets::make(const std::string &path, int packet_size, int repeat)
{
    return gnuradio::make_block_sptr<file_to_packets_impl>(path, packet_size, repeat);
}

} // namespace gr::stbc
