/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The C burst transmitter and synchroniser, from the arguments that blocks and Python take. */
#ifndef INCLUDED_STBC_BURST_API_H
#define INCLUDED_STBC_BURST_API_H

#include "c_api.h"

#include <stbc/burst.h>

#include <map>

namespace gr::stbc
{

inline owned<stbc_burst_tx> make_c_burst_tx(int n_tx, float gain, float level)
{
    stbc_burst_tx_config config;
    stbc_burst_tx_defaults(&config);
    config.n_tx = n_tx;
    config.gain = gain;
    config.level = level;
    return own(call(stbc_burst_tx_create, &config), stbc_burst_tx_destroy);
}

/* Bursts go to listener->on_burst(), which must not throw: C lies between it and any handler. */
template <typename Listener>
owned<stbc_burst_sync> make_c_burst_sync(int n_tx, int n_rx, Listener *listener)
{
    stbc_burst_sync_config config;
    stbc_burst_sync_defaults(&config);
    config.n_tx = n_tx;
    config.n_rx = n_rx;
    config.on_burst = [](const stbc_burst *burst, void *user) noexcept {
        static_cast<Listener *>(user)->on_burst(*burst);
    };
    config.user = listener;
    return own(call(stbc_burst_sync_create, &config), stbc_burst_sync_destroy);
}

inline std::map<std::string, uint64_t> counters_by_name(const stbc_burst_sync_counters &counters)
{
    return {{"samples", counters.samples},
            {"bursts_ok", counters.bursts_ok},
            {"bad_headers", counters.bad_headers},
            {"cut_bursts", counters.cut_bursts}};
}

/* For a synchroniser that hears preambles, but has never had a burst. */
inline std::string unreadable_bursts_hint(int n_tx)
{
    return "heard a preamble, but no header: the signal is too weak, or the transmitter's n_tx is "
           "not " +
           std::to_string(n_tx);
}

} // namespace gr::stbc

#endif
