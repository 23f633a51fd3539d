/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A receiver's ports "symbols" and "channel", for Qt sinks. A sink that is behind misses frames. */
#ifndef INCLUDED_STBC_FRAME_PLOTS_H
#define INCLUDED_STBC_FRAME_PLOTS_H

#include "messages.h"

#include <stbc/frame.h>

namespace gr::stbc
{

class frame_plots
{
public:
    explicit frame_plots(gr::block &sender);

    /* Call in start(). */
    void connect();

    bool want_symbols() const { return !d_symbols.empty(); }
    void post(const stbc_frame &frame) const;

private:
    gr::block &d_sender;
    consumers d_symbols;
    consumers d_channel;
};

} // namespace gr::stbc

#endif
