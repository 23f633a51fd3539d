/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The state that the device and its streamers share. No thread drives it: each call works out
 * from the sample clock what the hardware would have done by now. */
#ifndef INCLUDED_STBC_USRP_SIM_BOARD_H
#define INCLUDED_STBC_USRP_SIM_BOARD_H

#include "air.h"
#include "clock.h"
#include "settings.h"

#include <uhd/stream.hpp>

#include <array>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <vector>

namespace gr::stbc::usrp_sim
{

constexpr float full_scale = 32767;
constexpr double max_gain = 60;               // dB
constexpr double nominal_gain = max_gain / 2; // dB; the snr argument holds at this gain

struct front_end {
    /* Relative to the nominal gain. */
    float amplitude() const { return std::pow(10.0, (gain - nominal_gain) / 20); }

    double lo_frequency = 1e9; // Hz
    double dsp_frequency = 0;  // Hz; UHD adds it when transmitting, and subtracts it otherwise
    double gain = 0;           // dB
};

using board_lock = std::unique_lock<std::mutex>;

struct board {
    explicit board(const uhd::device_addr_t &arguments) : settings(arguments), air(settings.air) {}

    /* Sleeps until the tick, the deadline or a change. False once the deadline has passed. */
    bool wait(board_lock &lock, int64_t tick, host_clock::time_point deadline)
    {
        if (host_clock::now() >= deadline) {
            return false;
        }
        changed.wait_until(lock, std::min(clock.host_time_at(tick), deadline));
        return true;
    }

    const usrp_sim::settings settings;

    std::mutex mutex; // guards all below
    std::condition_variable changed;
    sample_clock clock;
    usrp_sim::air air;
    std::array<front_end, max_channels> tx;
    std::array<front_end, max_channels> rx;

    /* The transmit chain. */
    std::vector<size_t> tx_channels;
    bool in_burst = false;
    int64_t tx_end = 0; // the tick after the last sample that it was given
    struct report {
        int64_t tick;
        size_t channel;
        uhd::async_metadata_t::event_code_t event;
    };
    std::deque<report> reports; // by tick; each is delivered once its tick has passed

    /* The receive chain. */
    bool receiving = false;
    int64_t rx_next = 0; // the tick of the next sample to deliver
};

uhd::tx_streamer::sptr make_transmitter(std::shared_ptr<board> board,
                                        const uhd::stream_args_t &arguments);

uhd::rx_streamer::sptr make_receiver(std::shared_ptr<board> board,
                                     const uhd::stream_args_t &arguments);

/* Waits for the transmit chain's next acknowledgement, underrun or late burst. */
bool next_report(board &board, uhd::async_metadata_t &metadata, double timeout);

} // namespace gr::stbc::usrp_sim

#endif
