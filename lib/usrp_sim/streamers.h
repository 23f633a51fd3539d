/* SPDX-License-Identifier: GPL-3.0-or-later */
/* UHD's streamers, with nothing behind the calls that later versions added. */
#ifndef INCLUDED_STBC_USRP_SIM_STREAMERS_H
#define INCLUDED_STBC_USRP_SIM_STREAMERS_H

#include <uhd/stream.hpp>
#include <uhd/types/metadata.hpp>
#include <uhd/version.hpp>

#include <utility>

namespace gr::stbc::usrp_sim
{

/* UHD 4.11 adds get_stream_info(). These answer it with an empty value, and take its signature
 * from the header, since no build against that version has been tried. */
template <typename Streamer, typename Method>
class with_empty_info : public Streamer
{
};

template <typename Streamer, typename Info, typename... Arguments>
class with_empty_info<Streamer, Info (Streamer::*)(Arguments...)> : public Streamer
{
    Info get_stream_info(Arguments...) override { return Info(); }
};

template <typename Streamer, typename Info, typename... Arguments>
class with_empty_info<Streamer, Info (Streamer::*)(Arguments...) const> : public Streamer
{
    Info get_stream_info(Arguments...) const override { return Info(); }
};

template <typename Streamer>
auto info_method(Streamer *) -> decltype(&Streamer::get_stream_info);
void info_method(const void *);

template <typename Streamer>
using uhd_streamer = with_empty_info<Streamer, decltype(info_method(std::declval<Streamer *>()))>;

class plain_tx_streamer : public uhd_streamer<uhd::tx_streamer>
{
#if UHD_VERSION >= 4080000
    void post_output_action(const std::shared_ptr<uhd::rfnoc::action_info> &, size_t) override {}
#endif
};

class plain_rx_streamer : public uhd_streamer<uhd::rx_streamer>
{
#if UHD_VERSION >= 4080000
    void post_input_action(const std::shared_ptr<uhd::rfnoc::action_info> &, size_t) override {}
#endif
};

} // namespace gr::stbc::usrp_sim

#endif
