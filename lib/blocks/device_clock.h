/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The time on the radio that a block feeds. */
#ifndef INCLUDED_STBC_DEVICE_CLOCK_H
#define INCLUDED_STBC_DEVICE_CLOCK_H

#include <gnuradio/block.h>

#include <atomic>
#include <cmath>

namespace gr::stbc
{

/* A USRP Sink's own clock, or else what set() last said, or else Unix time. Any thread may call
 * set(); the rest is for the block's own. */
class device_clock
{
public:
    /* Looks for a USRP Sink anywhere downstream of the block's first output. Call in start(). */
    void find_usrp(const gr::block &source);

    bool has_usrp() const { return !d_usrp.expired(); }

    /* Reads the USRP's clock, unless that was done lately. Call only in work(): a B210's time
     * jumps in its sink's start(), and no block works until all have started. Returns whether the
     * clock has been set back. Throws what UHD throws. */
    bool refresh();

    void set(double device_time);

    /* In seconds. */
    double now() const;

private:
    std::weak_ptr<gr::block> d_usrp;
    double d_refresh_due = 0;  // on the steady clock
    double d_last_reading = 0; // on the USRP's
    // Each is a device's time less the steady clock's, or NaN.
    double d_read_offset = NAN;
    std::atomic<double> d_given_offset{NAN};
};

} // namespace gr::stbc

#endif
