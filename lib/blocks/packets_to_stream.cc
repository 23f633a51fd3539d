/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/byte_stream.h>

#include "messages.h"
#include "queueing_consumer.h"
#include "stream_header.h"

#include <gnuradio/io_signature.h>

#include <atomic>
#include <deque>

namespace gr::stbc
{
namespace
{

/* Packets, or 64 MB. Only a sender that does not wait for room comes near it. */
constexpr size_t max_stream_pieces = 16384;

/* Bytes. A packet from further back restarts the stream, so that one wrong offset, or two senders
 * that drew one number, cannot make all that follows look like duplicates. */
constexpr int64_t max_duplicate_age = 1 << 20;

constexpr int max_alignment = 1 << 30;

/* What one packet adds to the output: tags, zeros, and then its new bytes. */
struct stream_piece {
    pmt::pmt_t packet;
    size_t next_byte = stream_header::length; // in the packet
    bool is_restart = false;
    uint64_t n_missing = 0;
    size_t n_zeros = 0;
};

class packets_to_stream_impl : public packets_to_stream, public queueing_consumer
{
public:
    explicit packets_to_stream_impl(int alignment)
        : gr::block("stbc_packets_to_stream", io_signature::make(0, 0, 0),
                    io_signature::make(1, 1, 1)),
          queueing_consumer(max_stream_pieces, patience::endless),
          d_alignment(in_range("alignment", alignment, 1, max_alignment))
    {
    }

    std::map<std::string, uint64_t> counters() const override
    {
        return {{"packets", d_n_packets},   {"bytes", d_n_bytes},
                {"gaps", d_n_gaps},         {"missing_bytes", d_n_missing},
                {"restarts", d_n_restarts}, {"duplicates", d_n_duplicates},
                {"foreign", d_n_foreign},   {"dropped", n_dropped()}};
    }

    int general_work(int n_output, gr_vector_int &, gr_vector_const_void_star &,
                     gr_vector_void_star &outputs) override
    {
        const bool is_last = has_had_all();
        int n_done = 0;
        while (n_done < n_output && !d_pieces.empty()) {
            stream_piece &piece = d_pieces.front();
            tag_start(piece, nitems_written(0) + n_done);
            n_done += write(piece, static_cast<uint8_t *>(outputs[0]) + n_done, n_output - n_done);
            if (piece.next_byte == pmt::length(piece.packet)) {
                d_pieces.pop_front();
                free_place();
            }
        }
        // With no output, the scheduler sleeps until a message comes.
        return n_done == 0 && is_last ? WORK_DONE : n_done;
    }

private:
    void enqueue(const pmt::pmt_t &pdu) override
    {
        const auto [bytes, n_bytes] = bytes_of_pdu(pdu);
        const auto header = stream_header::read(bytes, n_bytes);
        if (!header) {
            log_sparingly(*d_logger, ++d_n_foreign, "dropped a PDU: it is not part of a stream");
            return;
        }
        const auto n_data = static_cast<int64_t>(n_bytes - stream_header::length);
        if (continues_stream(*header) && header->bytes_after(d_offset) + n_data <= 0) {
            d_n_duplicates++;
        } else if (take_place()) {
            d_pieces.push_back(follow(*header, pmt::cdr(pdu)));
        }
    }

    bool continues_stream(const stream_header &header) const
    {
        return d_number == header.number && header.bytes_after(d_offset) >= -max_duplicate_age;
    }

    /* Moves the stream's place to the end of a packet that has new bytes. */
    stream_piece follow(const stream_header &header, const pmt::pmt_t &packet)
    {
        stream_piece piece{packet};
        if (continues_stream(header)) {
            const int64_t ahead = header.bytes_after(d_offset);
            piece.n_missing = std::max<int64_t>(ahead, 0);
            piece.next_byte += std::max<int64_t>(-ahead, 0);
        } else {
            piece.is_restart = d_number.has_value();
            piece.n_missing = header.offset;
            d_number = header.number;
            d_offset = 0;
        }
        const size_t n_new = pmt::length(packet) - piece.next_byte;
        d_offset += piece.n_missing;
        piece.n_zeros = (d_offset % d_alignment + d_alignment - d_phase) % d_alignment;
        d_offset += n_new;
        d_phase = d_offset % d_alignment;

        d_n_packets++;
        d_n_bytes += n_new;
        d_n_gaps += piece.n_missing > 0;
        d_n_missing += piece.n_missing;
        d_n_restarts += piece.is_restart;
        return piece;
    }

    void tag_start(stream_piece &piece, uint64_t index)
    {
        if (std::exchange(piece.is_restart, false)) {
            add_item_tag(0, index, pmt::mp("stream_restart"), pmt::PMT_T);
        }
        if (const uint64_t n_missing = std::exchange(piece.n_missing, 0)) {
            add_item_tag(0, index, pmt::mp("stream_gap"), pmt::from_uint64(n_missing));
        }
    }

    /* Writes as much of the piece as fits, and returns how much that is. */
    static int write(stream_piece &piece, uint8_t *output, size_t n_free)
    {
        size_t n_bytes = 0;
        const uint8_t *bytes = pmt::u8vector_elements(piece.packet, n_bytes);
        const size_t n_zeros = std::min(piece.n_zeros, n_free);
        const size_t n_data = std::min(n_bytes - piece.next_byte, n_free - n_zeros);
        std::fill_n(output, n_zeros, 0);
        std::copy_n(bytes + piece.next_byte, n_data, output + n_zeros);
        piece.n_zeros -= n_zeros;
        piece.next_byte += n_data;
        return static_cast<int>(n_zeros + n_data);
    }

    const uint64_t d_alignment;

    // The block's own thread only.
    std::deque<stream_piece> d_pieces;
    std::optional<uint32_t> d_number; // of the stream
    uint64_t d_offset = 0;            // in the stream, after the last piece
    uint64_t d_phase = 0;             // the output's length by then, modulo the alignment

    std::atomic<uint64_t> d_n_packets = 0;
    std::atomic<uint64_t> d_n_bytes = 0;
    std::atomic<uint64_t> d_n_gaps = 0;
    std::atomic<uint64_t> d_n_missing = 0;
    std::atomic<uint64_t> d_n_restarts = 0;
    std::atomic<uint64_t> d_n_duplicates = 0;
    std::atomic<uint64_t> d_n_foreign = 0;
};

} // namespace

packets_to_stream::sptr packets_to_stream::make(int alignment)
{
    return gnuradio::make_block_sptr<packets_to_stream_impl>(alignment);
}

} // namespace gr::stbc
