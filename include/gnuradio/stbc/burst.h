/* SPDX-License-Identifier: GPL-3.0-or-later */
#ifndef INCLUDED_STBC_BURST_H
#define INCLUDED_STBC_BURST_H

#include <gnuradio/block.h>
#include <gnuradio/stbc/api.h>

#include <map>
#include <optional>

namespace gr::stbc
{

struct burst_tx_options {
    float gain = 1;  //!< multiplies the stretch
    float level = 0; //!< RMS of the known samples; 0 takes each stretch's own
    int gap = 160;   //!< zeros after each burst, in samples
    //! These three are as in frame_tx_options.
    std::string mode = "burst";
    double sample_rate = 1e6;
    double lead_time = 0.05;
};

/*!
 * \brief Burst transmitter: wraps each `length` samples of its inputs in a numbered burst.
 *
 * On input 0, the tags "stretch_len" and "tx_time" on a stretch's first sample set its length and
 * time. What is left at the end of the stream goes in a shorter burst. Any thread may call the
 * methods at any time.
 */
class GR_STBC_API burst_tx : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<burst_tx>;

    static sptr make(int n_tx, int length, const burst_tx_options &options = {});

    //! These four are as in frame_tx.
    virtual void set_gap(int gap) = 0;
    virtual void set_time(double device_time) = 0;
    virtual void set_warm_up(std::optional<double> seconds) = 0;
    virtual double end_time() const = 0;

    //! "bursts", "samples" and "bad_stretches" (not finite, and sent as silence).
    virtual std::map<std::string, uint64_t> counters() const = 0;
};

struct burst_sync_options {
    int length = 0;           //!< stretches of any other length are dropped; 0 takes all
    int max_fill = 0;         //!< up to this many lost bursts in a row are given as zeros
    double sample_rate = 1e6; //!< Hz, until an rx_rate tag gives it
};

/*!
 * \brief Burst synchroniser: gives the stretch of each burst that it hears, on each antenna.
 *
 * Stretches come whole or not at all. The first sample of each has the tags "burst_number",
 * "stretch_len" and "burst", a dictionary of measurements that is empty for a filled burst.
 */
class GR_STBC_API burst_sync : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<burst_sync>;

    static sptr make(int n_tx, int n_rx, const burst_sync_options &options = {});

    /*!
     * "samples", "bursts_ok", "bad_headers", "cut_bursts", "wrong_lengths", "filled" and
     * "overflows". Any thread may call it.
     */
    virtual std::map<std::string, uint64_t> counters() const = 0;
};

} // namespace gr::stbc

#endif
