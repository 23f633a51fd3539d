/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The basis-expansion encoder and decoder, from the arguments that blocks and Python take. */
#ifndef INCLUDED_STBC_BEM_API_H
#define INCLUDED_STBC_BEM_API_H

#include "c_api.h"

#include <gnuradio/stbc/bem.h>
#include <stbc/bem.h>

namespace gr::stbc
{

/* The entries of an array that is either empty or has a matrix of this size per sub-channel. */
inline const gr_complex *per_subchannel(const std::string &name,
                                        const std::vector<gr_complex> &values, int n_subchannels,
                                        size_t size)
{
    if (!values.empty() && (size == 0 || values.size() != n_subchannels * size)) {
        throw std::invalid_argument(name + " has " + std::to_string(values.size()) +
                                    " entries, which does not suit " +
                                    std::to_string(n_subchannels) + " sub-channels");
    }
    return values.empty() ? nullptr : values.data();
}

/* Valid as long as the format is. */
inline stbc_bem_format to_c_format(const bem_format &format)
{
    const int n = format.n_subchannels;
    const int n_tx = format.code.info().n_tx;
    stbc_bem_format result;
    stbc_bem_format_defaults(&result);
    result.code = format.code.get();
    result.n_subchannels = n;
    result.rotations = per_subchannel("rotations", format.rotations, n, n_tx * n_tx);
    result.precoder = format.precoder.c_str();
    result.precoder_matrix = per_subchannel("precoder", format.precoder_matrix, n, n);
    return result;
}

inline owned<stbc_bem_encoder> make_bem_encoder(const bem_format &format)
{
    const stbc_bem_format c_format = to_c_format(format);
    return own(call(stbc_bem_encoder_create, &c_format), stbc_bem_encoder_destroy);
}

inline owned<stbc_bem_decoder> make_bem_decoder(const bem_format &format,
                                                const std::vector<gr_complex> &basis, int n_rx,
                                                const std::string &modulation,
                                                const std::string &variant)
{
    stbc_bem_decoder_config config;
    stbc_bem_decoder_defaults(&config);
    config.format = to_c_format(format);
    config.modulation = parse(stbc_modulation_parse, modulation);
    config.n_rx = n_rx;
    config.n_rows = format.n_rows;
    config.order = basis.size() / std::max(format.n_subchannels, 1);
    config.basis = per_subchannel("basis", basis, format.n_subchannels, config.order);
    config.variant = variant.c_str();
    config.known = format.known.data();
    config.n_known = format.known.size();
    return own(call(stbc_bem_decoder_create, &config), stbc_bem_decoder_destroy);
}

inline owned<stbc_time_reversal> make_time_reversal(int n_subchannels, int n_slots, int prefix)
{
    return own(call(stbc_time_reversal_create, n_subchannels, n_slots, prefix),
               stbc_time_reversal_destroy);
}

} // namespace gr::stbc

#endif
