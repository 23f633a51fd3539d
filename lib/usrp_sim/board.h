/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The state that the device and its streamers share. No thread drives it: each call works out
 * from the sample clock what the hardware would have done by now. */
#ifndef INCLUDED_STBC_USRP_SIM_BOARD_H
#define INCLUDED_STBC_USRP_SIM_BOARD_H

#include "air.h"
#include "clock.h"
#include "settings.h"
#include "streamers.h"

#include <array>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <vector>

namespace gr::stbc::usrp_sim
{

constexpr float full_scale = 32767;
constexpr double min_rate = 1e3; // samples/s
constexpr double max_rate = 61.44e6;

struct front_end {
    /* Relative to the middle of the range, where the snr argument holds. */
    float amplitude() const { return std::pow(10.0, (gain - max_gain / 2) / 20); }

    double lo_frequency = 1e9; // Hz
    double dsp_frequency = 0;  // Hz; UHD adds it when transmitting, and subtracts it otherwise
    double gain = 0;           // dB
    double max_gain = 0;       // dB
};

using board_lock = std::unique_lock<std::mutex>;

/* Its methods need the lock held. */
struct board {
    explicit board(const uhd::device_addr_t &arguments);

    /* In Hz. A device that has none claims one that suits its rate. */
    double master_clock() const;
    void set_master_clock(double frequency);

    /* The nearest sample rate that the device can stream on this many channels. */
    void set_rate(double wanted, size_t n_channels);

    /* What the digital tuner makes of a shift in Hz: beyond half the master clock, it wraps. */
    double reachable_shift(double wanted) const;

    /* Whether the ratio of the master clock to the rate is odd, which leaves only a CIC filter. */
    bool droops() const;

    /* Whether all its motherboards keep one time. */
    bool is_in_step() const;

    /* The channels that stream each way. */
    size_t n_sent() const { return count_channels(transmitter); }
    size_t n_received() const { return count_channels(receiver); }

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
    usrp_sim::air air;
    sample_clock clock;
    bool picks_clock;           // the master clock follows the rate
    sample_clock second_clock;  // of a second motherboard
    bool follows_cable = false; // that board takes its time from the first
    std::array<front_end, max_channels> tx;
    std::array<front_end, max_channels> rx;

    /* The transmit chain. */
    std::weak_ptr<uhd::tx_streamer> transmitter;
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
    std::weak_ptr<uhd::rx_streamer> receiver;
    bool receiving = false;
    int64_t rx_next = 0; // the tick of the next sample to deliver

private:
    template <typename Streamer>
    static size_t count_channels(const std::weak_ptr<Streamer> &streamer)
    {
        const auto alive = streamer.lock();
        return alive ? alive->get_num_channels() : 0;
    }

    void change_master_clock(double frequency);
    void divide_master_clock(double rate);

    double d_master_clock; // Hz, or 0 for none
};

/* Call these two with the lock held. */
uhd::tx_streamer::sptr make_transmitter(std::shared_ptr<board> board,
                                        const uhd::stream_args_t &arguments);

uhd::rx_streamer::sptr make_receiver(std::shared_ptr<board> board,
                                     const uhd::stream_args_t &arguments);

/* Waits for the transmit chain's next acknowledgement, underrun or late burst. */
bool next_report(board &board, uhd::async_metadata_t &metadata, double timeout);

} // namespace gr::stbc::usrp_sim

#endif
