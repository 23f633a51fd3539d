/* SPDX-License-Identifier: GPL-3.0-or-later */
#ifndef INCLUDED_STBC_FRAME_LOG_H
#define INCLUDED_STBC_FRAME_LOG_H

#include <gnuradio/block.h>
#include <gnuradio/stbc/api.h>

#include <map>

namespace gr::stbc
{

/*!
 * \brief Saves a row for each PDU on "heard", from the port of that name on a receiver.
 *
 * The file is valid from the flowgraph's start. docs/files.md lists what it holds.
 * Any thread may call the methods at any time.
 */
class GR_STBC_API frame_log : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<frame_log>;

    /*!
     * \param path ends in .npz, .mat or .csv; throws if it cannot be written
     * \param frequency of the signal's centre in Hz; 0 takes that of the receiver's rx_freq tags
     */
    static sptr make(const std::string &path, double frequency = 0);

    //! "rows" (in the file), "lost" (to an error) and "refused" (PDUs that are not of its frames).
    virtual std::map<std::string, uint64_t> counters() const = 0;

    //! Why the log takes no more rows, or empty.
    virtual std::string error() const = 0;
};

} // namespace gr::stbc

#endif
