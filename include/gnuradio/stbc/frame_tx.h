/* SPDX-License-Identifier: GPL-3.0-or-later */
#ifndef INCLUDED_STBC_FRAME_TX_H
#define INCLUDED_STBC_FRAME_TX_H

#include <gnuradio/block.h>
#include <gnuradio/stbc/waveform.h>

#include <map>
#include <optional>

namespace gr::stbc
{

struct frame_tx_options {
    std::string modulation;  //!< empty takes QPSK, or BPSK for a real code
    std::string fec = "1/2"; //!< as in stbc_fec_name()
    float level = 0.25F;     //!< RMS of all antennas together
    int gap = 160;           //!< zeros after each frame, in samples
    /*!
     * "burst": each burst is tagged tx_sob, burst_len and tx_eob; no output when idle.
     * "timed": the same, with tx_time on every burst, which keeps a USRP's antennas aligned.
     * "continuous": one timed burst that lasts the whole run, filled with zeros when idle.
     */
    std::string mode = "burst";
    double sample_rate = 1e6; //!< Hz; only tx_time depends on it
    double lead_time = 0.05;  //!< seconds by which tx_time is ahead of the clock, at least
    int queue_size = 1024;    //!< PDUs that may wait; more are dropped
};

/*!
 * \brief Frame transmitter: PDUs in on "pdus", one stream per antenna out.
 *
 * A PDU holds 1 to 4095 bytes. Its metadata may set "modulation", "fec" and "tx_time" for that
 * frame. The stream ends when the block that sends the PDUs is done and the queue is empty.
 * Any thread may call the methods at any time.
 */
class GR_STBC_API frame_tx : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<frame_tx>;

    static sptr make(const waveform &waveform = {}, const frame_tx_options &options = {});

    virtual int n_tx() const = 0;

    //! The noise power per sample that gives this SNR after a channel of unit variance.
    virtual float noise_power(float snr_db) const = 0;

    //! Samples per antenna in a frame of n_bytes at the present settings, less the gap.
    virtual size_t frame_length(size_t n_bytes) const = 0;

    //! These take effect from the next burst or continuous frame, queued ones included.
    virtual void set_modulation(const std::string &modulation) = 0;
    virtual void set_fec(const std::string &fec) = 0;
    virtual void set_gap(int gap) = 0;

    /*!
     * Tells the block the device's time now, in seconds. Until then it uses Unix time. With a USRP
     * Sink downstream there is no need: the block reads that one's clock, and ignores this.
     */
    virtual void set_time(double device_time) = 0;

    //! The device's time at which the last burst given a tx_time ends; 0 before any.
    virtual double end_time() const = 0;

    //! How many more PDUs the queue can take.
    virtual size_t room() const = 0;

    //! "frames", "samples", "dropped" (the queue was full), "overdue" (see set_max_delay()),
    //! "bad_pdus" and "scaled_down" (by over 1 dB).
    virtual std::map<std::string, uint64_t> counters() const = 0;

    /*!
     * Seconds of zeros that open each burst while the amplifier comes on, 0 to 0.1. Frames that
     * are waiting then share a burst. The default, std::nullopt, is 100 us with a USRP Sink
     * downstream, and otherwise 0: a burst is one frame and its gap.
     */
    virtual void set_warm_up(std::optional<double> seconds) = 0;

    //! Samples of raised-cosine edge on each symbol, from 0, the default, to the prefix.
    virtual void set_rolloff(int n_samples) = 0;

    /*!
     * Drops a PDU that would wait longer than this for its turn, 0.001 to 3600 seconds. That is its
     * time in the queue, and in "timed" mode also behind the bursts that the radio still holds. A
     * PDU with a tx_time is exempt. The default, std::nullopt, drops none.
     */
    virtual void set_max_delay(std::optional<double> seconds) = 0;
};

} // namespace gr::stbc

#endif
