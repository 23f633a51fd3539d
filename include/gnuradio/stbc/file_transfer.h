/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A file as packets that each know their place. docs/frame-format.md gives the header. */
#ifndef INCLUDED_STBC_FILE_TRANSFER_H
#define INCLUDED_STBC_FILE_TRANSFER_H

#include <gnuradio/block.h>
#include <gnuradio/stbc/api.h>

#include <map>
#include <optional>

namespace gr::stbc
{

/*!
 * \brief Sends a file as PDUs on "pdus", no faster than the next block takes them, then ends.
 */
class GR_STBC_API file_to_packets : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<file_to_packets>;

    /*!
     * \param path a regular file
     * \param packet_size bytes of the file in each PDU, 1 to 4080; the header adds 15
     * \param repeat how many times to send the whole file; 0 never ends
     */
    static sptr make(const std::string &path, int packet_size = 500, int repeat = 1);

    //! PDUs in one pass over the file.
    virtual uint64_t n_packets() const = 0;

    //! Why sending stopped early, or empty.
    virtual std::string error() const = 0;
};

struct transfer_status {
    bool complete = false;        //!< the file passed its CRC and is in place
    std::optional<uint64_t> size; //!< bytes, once a packet has told it
    uint64_t bytes_received = 0;
    std::string partial_path; //!< where finish() left an incomplete file, or empty
    std::string error;        //!< why the file could not be written, or empty
};

/*!
 * \brief Rebuilds a file from the PDUs of file_to_packets, in any order.
 *
 * The file appears, or replaces an older one, only when it is whole and has passed its CRC.
 */
class GR_STBC_API packets_to_file : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<packets_to_file>;

    //! Packets of files above max_size bytes are refused. Throws if path cannot be written.
    static sptr make(const std::string &path, uint64_t max_size = uint64_t{1} << 30);

    //! Of the transfer that has come furthest.
    virtual transfer_status status() const = 0;

    //! The bytes not received, as ascending ranges [first, end).
    virtual std::vector<std::pair<uint64_t, uint64_t>> missing() const = 0;

    //! "packets" (used), "duplicates", "foreign" (no valid header) and "refused" (over a limit).
    virtual std::map<std::string, uint64_t> counters() const = 0;

    /*!
     * Takes no more packets, and keeps an incomplete file as PATH.partial with zeros in its holes.
     * The destructor does so if nobody has.
     */
    virtual void finish() = 0;
};

} // namespace gr::stbc

#endif
