/* SPDX-License-Identifier: GPL-3.0-or-later */
#ifndef INCLUDED_STBC_ENCODER_H
#define INCLUDED_STBC_ENCODER_H

#include <gnuradio/block.h>
#include <gnuradio/stbc/code.h>

namespace gr::stbc
{

/*!
 * \brief Space-time block encoder: symbols in, one stream per transmit antenna out.
 *
 * Every n_symbols inputs give n_slots outputs on each antenna. Tags go to every output, with
 * their offsets scaled by that ratio. A real code sends only the real part of each symbol.
 */
class GR_STBC_API encoder : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<encoder>;

    static sptr make(const code &code);
};

} // namespace gr::stbc

#endif
