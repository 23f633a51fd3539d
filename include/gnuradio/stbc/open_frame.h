/* SPDX-License-Identifier: GPL-3.0-or-later */
#ifndef INCLUDED_STBC_OPEN_FRAME_H
#define INCLUDED_STBC_OPEN_FRAME_H

#include <gnuradio/block.h>
#include <gnuradio/stbc/waveform.h>

#include <map>

namespace gr::stbc
{

/*!
 * \brief Frame synchroniser: samples in, the payload's slots out, with a port per antenna.
 *
 * Every frame with a good header comes out whole, in the order of an OFDM demapper. Its first slot
 * has the tag "stbc_frame" on every output. docs/blocks.md lists the tag's keys.
 */
class GR_STBC_API frame_sync : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<frame_sync>;

    //! \param sample_rate Hz, until an rx_rate tag gives it
    static sptr make(const waveform &waveform = {}, int n_rx = 2, double sample_rate = 1e6);

    /*!
     * "samples", "frames_ok" (given), "bad_headers", "unsupported_headers", "bad_payloads" (cut
     * short), "mirrored" and "overflows". Any thread may call it.
     */
    virtual std::map<std::string, uint64_t> counters() const = 0;
};

/*!
 * \brief Frame decoder: the LLRs of tagged frames in, a PDU for each good frame out on "pdus".
 *
 * It follows a combiner or a Grassmann decoder. The PDUs, and its port "heard", are like those of
 * frame_rx.
 */
class GR_STBC_API frame_decoder : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<frame_decoder>;

    //! \param code the transmitter's code or codebook; the tags give the rest of the waveform
    static sptr make(const waveform &code = {});

    /*!
     * "frames_ok", "bad_payloads" (failed the CRC, were cut short, or did not suit the code) and
     * "dropped" (good frames that a consumer did not take). Any thread may call it.
     */
    virtual std::map<std::string, uint64_t> counters() const = 0;
};

} // namespace gr::stbc

#endif
