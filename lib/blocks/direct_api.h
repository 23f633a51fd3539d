/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The direct encoder and decoder, from the arguments that blocks and Python take. */
#ifndef INCLUDED_STBC_DIRECT_API_H
#define INCLUDED_STBC_DIRECT_API_H

#include "c_api.h"

#include <stbc/direct.h>

#include <vector>

namespace gr::stbc
{

inline owned<stbc_direct_encoder> make_direct_encoder(int burst_length, int oversampling,
                                                      const std::vector<float> &pulse)
{
    stbc_direct_encoder_config config;
    stbc_direct_encoder_defaults(&config);
    config.burst_length = burst_length;
    config.oversampling = oversampling;
    config.pulse = pulse.data();
    config.pulse_length = pulse.size();
    return own(call(stbc_direct_encoder_create, &config), stbc_direct_encoder_destroy);
}

inline owned<stbc_direct_decoder> make_direct_decoder(int n_rx, int burst_length, int oversampling,
                                                      int order, const std::string &form,
                                                      int smoothing, bool has_channel)
{
    stbc_direct_decoder_config config;
    stbc_direct_decoder_defaults(&config);
    config.n_rx = n_rx;
    config.burst_length = burst_length;
    config.oversampling = oversampling;
    config.order = order;
    config.form = parse(stbc_direct_form_parse, form);
    config.smoothing = smoothing;
    if (has_channel != (config.form == STBC_DIRECT_PINV || config.form == STBC_DIRECT_MMSE)) {
        throw std::invalid_argument("form is \"" + form + "\"; allowed " +
                                    (has_channel ? "with a channel: pinv, mmse"
                                                 : "with no channel: refined, stacked, published"));
    }
    return own(call(stbc_direct_decoder_create, &config), stbc_direct_decoder_destroy);
}

} // namespace gr::stbc

#endif
