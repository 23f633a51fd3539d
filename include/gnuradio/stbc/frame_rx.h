/* SPDX-License-Identifier: GPL-3.0-or-later */
#ifndef INCLUDED_STBC_FRAME_RX_H
#define INCLUDED_STBC_FRAME_RX_H

#include <gnuradio/block.h>
#include <gnuradio/stbc/waveform.h>

#include <map>
#include <optional>

namespace gr::stbc
{

struct frame_rx_options {
    int n_rx = 2;                       //!< 1 to 8
    std::string receiver = "semiblind"; //!< as in stbc_frame_receiver_name()
    double sample_rate = 1e6;           //!< Hz, until an rx_rate tag gives it
};

/*!
 * \brief Frame receiver: one stream per antenna in, a PDU for each good frame out on "pdus".
 *
 * "heard" carries every frame with a good header, passed or not. "symbols" and "channel" carry PDUs
 * for Qt sinks to plot. docs/blocks.md lists the metadata.
 * Any thread may call the methods at any time.
 */
class GR_STBC_API frame_rx : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<frame_rx>;

    static sptr make(const waveform &waveform = {}, const frame_rx_options &options = {});

    //! Takes effect from the next payload.
    virtual void set_receiver(const std::string &receiver) = 0;

    /*!
     * "samples", "frames_ok", "bad_headers", "unsupported_headers", "bad_payloads", "mirrored",
     * "duplicates", "over_budget", "overflows" (jumps in rx_time) and "dropped" (good frames that a
     * consumer did not take).
     */
    virtual std::map<std::string, uint64_t> counters() const = 0;

    /*!
     * "snr_db", "interference_db", "evm" and "carrier_offset" of the last good frame, and their
     * means over all good frames as "mean_snr_db" and so on, with heard_quality(). Empty before the
     * first good frame.
     */
    virtual std::map<std::string, double> quality() const = 0;

    /*!
     * "heard_snr_db" of the last frame with a good header, passed or not, and "mean_heard_snr_db",
     * the mean of all their SNRs as power ratios. Empty before the first.
     */
    virtual std::map<std::string, double> heard_quality() const = 0;

    //! Work for each sample, as in stbc_frame_rx_set_budget(); with no value, the receiver's own.
    virtual void set_budget(std::optional<double> budget) = 0;

    //! 1 to 16. The PDUs are the same for any number.
    virtual void set_threads(int n_threads) = 0;
};

} // namespace gr::stbc

#endif
