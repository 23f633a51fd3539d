/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A stream of bytes as packets that each know their place. */
#ifndef INCLUDED_STBC_BYTE_STREAM_H
#define INCLUDED_STBC_BYTE_STREAM_H

#include <gnuradio/block.h>
#include <gnuradio/stbc/api.h>

#include <map>

namespace gr::stbc
{

/*!
 * \brief Sends a stream of bytes as PDUs on "pdus", no faster than the next block takes them.
 *
 * The source is slowed, and nothing is dropped. The block ends when the source has ended and its
 * last byte is sent. Tags are not carried.
 */
class GR_STBC_API stream_to_packets : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<stream_to_packets>;

    /*!
     * \param packet_size bytes of the stream in a full PDU, 1 to 4083; the header adds 12
     * \param max_wait seconds, 0 to 3600, after which a part-filled PDU leaves
     */
    static sptr make(int packet_size = 1000, double max_wait = 0.01);

    //! "packets" and "bytes" that have been sent.
    virtual std::map<std::string, uint64_t> counters() const = 0;
};

/*!
 * \brief Rebuilds the stream from the PDUs of stream_to_packets.
 *
 * Where bytes are missing, the next output is tagged "stream_gap", with their number. Where another
 * stream takes over, as when the sender is run again, it is tagged "stream_restart". A receiver
 * that feeds this block waits for it, however slowly the stream is read.
 */
class GR_STBC_API packets_to_stream : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<packets_to_stream>;

    /*!
     * \param alignment bytes, 1 to 2^30. Zeros are put in so that each byte keeps its place modulo
     * this. A shorter gap is thus filled whole, and 1 fills nothing.
     */
    static sptr make(int alignment = 1);

    /*!
     * "packets" and "bytes" (used), "gaps", "missing_bytes", "restarts", and the PDUs left out:
     * "duplicates", "foreign" (no valid header) and "dropped" (their sender did not wait).
     */
    virtual std::map<std::string, uint64_t> counters() const = 0;
};

} // namespace gr::stbc

#endif
