/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What a four-stage CIC filter does to one channel when no half-band filter follows it. Seen at
 * the sample rate, its impulse response is the cubic B-spline: 8 dB down at the default
 * waveform's outer carriers, with a delay of one sample. */
#ifndef INCLUDED_STBC_USRP_SIM_DROOP_H
#define INCLUDED_STBC_USRP_SIM_DROOP_H

#include "blocks/c_api.h"
#include "settings.h"

#include <stbc/channel.h>

#include <array>

namespace gr::stbc::usrp_sim
{

class droop
{
public:
    /* samples [n], one packet at most -> [n], valid until the next call. */
    const stbc_complex *apply(const stbc_complex *samples, size_t n)
    {
        stbc_complex *output = d_output.data();
        stbc_channel_execute(d_filter.get(), &samples, n, &output);
        return output;
    }

private:
    static owned<stbc_channel> make_filter()
    {
        const std::array<stbc_complex, 3> taps{1.0F / 6, 4.0F / 6, 1.0F / 6};
        stbc_channel_config config;
        stbc_channel_defaults(&config);
        config.n_tx = 1;
        config.n_rx = 1;
        config.n_paths = taps.size();
        config.taps = taps.data();
        return own(call(stbc_channel_create, &config), stbc_channel_destroy);
    }

    owned<stbc_channel> d_filter = make_filter();
    std::array<stbc_complex, packet_samples> d_output{};
};

} // namespace gr::stbc::usrp_sim

#endif
