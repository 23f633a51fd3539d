/* SPDX-License-Identifier: GPL-3.0-or-later */
#ifndef INCLUDED_STBC_DIFFERENTIAL_H
#define INCLUDED_STBC_DIFFERENTIAL_H

#include <gnuradio/block.h>
#include <gnuradio/stbc/code.h>

namespace gr::stbc
{

/*!
 * \brief Differential space-time encoder: PSK symbols in, a stream per transmit antenna out.
 *
 * The stream starts with one reference block for each sub-channel. A tag goes to every output, at
 * the first slot of its block.
 */
class GR_STBC_API differential_encoder : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<differential_encoder>;

    static sptr make(const code &code, int n_subchannels = 1);
};

/*!
 * \brief Differential space-time decoder: a stream per receive antenna in, symbols out.
 *
 * It needs no channel estimate. The first block of each sub-channel is the reference and gives no
 * symbols, so the output lines up with the encoder's input. Tags move to their block's first
 * symbol.
 */
class GR_STBC_API differential_decoder : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<differential_decoder>;

    static sptr make(const code &code, int n_rx, int n_subchannels = 1);
};

} // namespace gr::stbc

#endif
