/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The faults of a front end that a receiver puts up with, but that its user should mend. */
#ifndef INCLUDED_STBC_FRONT_END_WARNINGS_H
#define INCLUDED_STBC_FRONT_END_WARNINGS_H

#include <stbc/frame.h>

#include <utility>

namespace gr::stbc
{

class front_end_warnings
{
public:
    /* Calls warn(text) for each fault that the counters show for the first time. */
    template <typename Warn>
    void give(const stbc_frame_rx_counters &counters, Warn warn)
    {
        if (counters.mirrored > 0 && !std::exchange(d_told_of_mirror, true)) {
            warn("the spectrum is mirrored: I and Q are swapped, which the receiver undoes");
        }
        if (counters.duplicates > 0 && !std::exchange(d_told_of_lag, true)) {
            warn("the antennas' streams are out of step, so they cannot be combined");
        }
    }

private:
    bool d_told_of_mirror = false;
    bool d_told_of_lag = false;
};

} // namespace gr::stbc

#endif
