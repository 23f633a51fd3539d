/* SPDX-License-Identifier: GPL-3.0-or-later */
/* UHD's streamers, with nothing behind the calls that later versions added for RFNoC. */
#ifndef INCLUDED_STBC_USRP_SIM_STREAMERS_H
#define INCLUDED_STBC_USRP_SIM_STREAMERS_H

#include <uhd/stream.hpp>
#include <uhd/types/metadata.hpp>
#include <uhd/version.hpp>

namespace gr::stbc::usrp_sim
{

class plain_tx_streamer : public uhd::tx_streamer
{
#if UHD_VERSION >= 4080000
    void post_output_action(const std::shared_ptr<uhd::rfnoc::action_info> &, size_t) override {}
#endif
};

class plain_rx_streamer : public uhd::rx_streamer
{
#if UHD_VERSION >= 4080000
    void post_input_action(const std::shared_ptr<uhd::rfnoc::action_info> &, size_t) override {}
#endif
};

} // namespace gr::stbc::usrp_sim

#endif
