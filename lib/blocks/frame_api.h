/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The C frame transmitter and receiver, from the arguments that blocks and Python take. */
#ifndef INCLUDED_STBC_FRAME_API_H
#define INCLUDED_STBC_FRAME_API_H

#include "c_api.h"
#include "front_end_warnings.h"

#include <gnuradio/logger.h>
#include <gnuradio/stbc/waveform.h>

#include <map>
#include <optional>

namespace gr::stbc
{

inline owned<stbc_frame_tx> make_c_transmitter(const waveform &waveform, float level)
{
    stbc_frame_tx_config config;
    stbc_frame_tx_defaults(&config);
    config.waveform = waveform.get();
    config.level = level;
    return own(call(stbc_frame_tx_create, &config), stbc_frame_tx_destroy);
}

/* What to say of the last frame; empty unless it was scaled down by over 1 dB. */
inline std::string backoff_warning(const stbc_frame_tx *transmitter)
{
    const float backoff_db = stbc_frame_tx_backoff_db(transmitter);
    if (backoff_db <= 1) {
        return {};
    }
    return fmt::format("a frame was scaled down by {:.1f} dB, so that its peak would not clip; "
                       "lower the level by as much to send all frames alike",
                       backoff_db);
}

/* Frames go to listener->on_frame(), which must not throw: C lies between it and any handler. */
template <typename Listener>
owned<stbc_frame_rx> make_c_receiver(const waveform &waveform, int n_rx,
                                     const std::string &receiver, Listener *listener)
{
    stbc_frame_rx_config config;
    stbc_frame_rx_defaults(&config);
    config.waveform = waveform.get();
    config.n_rx = n_rx;

    config.keep_symbols = true;
    config.on_frame = [](const stbc_frame *frame, void *user) noexcept {
        static_cast<Listener *>(user)->on_frame(*frame);
    };
    config.user = listener;
    owned<stbc_frame_rx> result = own(call(stbc_frame_rx_create, &config), stbc_frame_rx_destroy);
    call(stbc_frame_rx_choose_receiver, result.get(), receiver.c_str());
    return result;
}

/* Waits for the frames that the receiver's threads hold. */
inline void collect_all(stbc_frame_rx *receiver)
{
    while (stbc_frame_rx_collect(receiver, HUGE_VAL) > 0) {
    }
}

/* With no value, the receiver's own. */
inline void set_c_budget(stbc_frame_rx *receiver, std::optional<double> budget)
{
    call(stbc_frame_rx_set_budget, receiver, budget.value_or(STBC_OWN_BUDGET));
}

inline std::map<std::string, uint64_t> counters_by_name(const stbc_frame_rx_counters &counters)
{
    return {{"samples", counters.samples},
            {"frames_ok", counters.frames_ok},
            {"bad_headers", counters.bad_headers},
            {"unsupported_headers", counters.unsupported_headers},
            {"bad_payloads", counters.bad_payloads},
            {"mirrored", counters.mirrored},
            {"duplicates", counters.duplicates},
            {"over_budget", counters.over_budget}};
}

} // namespace gr::stbc

#endif
