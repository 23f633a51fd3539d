/* SPDX-License-Identifier: GPL-3.0-or-later */
#ifndef INCLUDED_STBC_CHANNEL_H
#define INCLUDED_STBC_CHANNEL_H

#include <gnuradio/block.h>
#include <gnuradio/stbc/api.h>
#include <stbc/channel.h>

#include <functional>

namespace gr::stbc
{

/*!
 * \brief MIMO fading channel with the faults of real radios: a stream per transmit antenna in, a
 * stream per receive antenna out.
 *
 * stbc/channel.h gives the settings and their units. There is no latency, and a finite input comes
 * out whole. Tags go to every output, once, and follow their samples through a clock offset. All
 * methods are safe while the flowgraph runs.
 */
class GR_STBC_API channel : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<channel>;

    //! A tag named redraw_tag, unless that is empty, draws fresh fading from its sample on.
    static sptr make(const stbc_channel_config &config, const std::string &redraw_tag = "");

    //! The same with a standard's paths, correlated antennas or amplifiers that compress.
    static sptr make(const stbc_channel_config &config, const stbc_channel_model &model,
                     const std::string &redraw_tag = "");

    virtual stbc_channel_info info() const = 0;

    //! Applies the change as one step. Throws, and keeps the old values, if it is not allowed.
    virtual void change_impairments(const std::function<void(stbc_impairments &)> &change) = 0;

    virtual void redraw() = 0;

    //! [n_taps, n_tx, n_rx], as stbc_channel_get_taps() gives it.
    virtual std::vector<gr_complex> taps() const = 0;

    //! [frequencies, n_tx, n_rx], at frequencies in cycles per sample.
    virtual std::vector<gr_complex> response(const std::vector<double> &frequencies) const = 0;

    //! Replaces the interferers. Throws, and keeps the old ones, if one is not allowed.
    virtual void set_interferers(const std::vector<stbc_interferer> &interferers) = 0;

    //! The response at another instant, as stbc_channel_get_response_at() gives it.
    virtual std::vector<gr_complex> response_at(double instant,
                                                const std::vector<double> &frequencies) = 0;

    //! The greatest amplitude out of each transmit amplifier; 0 makes them linear.
    virtual void set_saturation(double saturation) = 0;
};

} // namespace gr::stbc

#endif
