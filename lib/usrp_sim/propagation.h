/* SPDX-License-Identifier: GPL-3.0-or-later */
/* From the air to the receive antennas, through libstbc's channel. */
#ifndef INCLUDED_STBC_USRP_SIM_PROPAGATION_H
#define INCLUDED_STBC_USRP_SIM_PROPAGATION_H

#include "air.h"
#include "blocks/c_api.h"
#include "settings.h"

#include <stbc/channel.h>

#include <array>
#include <vector>

namespace gr::stbc::usrp_sim
{

class propagation
{
public:
    propagation(const settings &settings, size_t n_rx);

    /* Takes the n samples, one packet at most, that are on the air from this tick on. The
     * receiver's frequency and rate are in Hz. */
    void listen(const air &air, double frequency, double rate, int64_t tick, size_t n);

    /* What listen() took, at the receive antennas: [n_rx] of [n]. */
    const stbc_complex *const *propagate(size_t n);

private:
    const settings &d_settings;
    owned<stbc_channel> d_channel;
    double d_rate = 1;      // Hz
    double d_mistuning = 0; // Hz, of the last transmitter that was heard
    std::vector<stbc_complex> d_samples;
    std::array<stbc_complex *, max_channels> d_tx{};
    std::array<stbc_complex *, max_channels> d_rx{};
};

} // namespace gr::stbc::usrp_sim

#endif
