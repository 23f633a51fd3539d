/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What the transmit antennas radiate, by tick: a ring in memory, which processes may
 * share. Transmitters write only ticks to come, and receivers read only ticks that have passed. */
#ifndef INCLUDED_STBC_USRP_SIM_AIR_H
#define INCLUDED_STBC_USRP_SIM_AIR_H

#include "settings.h"

#include <stbc/common.h>

#include <optional>

namespace gr::stbc::usrp_sim
{

class air
{
public:
    /* Processes of one user that give the same name share it. An empty name keeps it private. */
    explicit air(const std::string &name);
    ~air();
    air(const air &) = delete;
    air &operator=(const air &) = delete;

    /* samples [n] leave an antenna from this tick on, at a frequency in Hz. */
    void write(size_t antenna, double frequency, int64_t tick, const stbc_complex *samples,
               size_t n);

    /* Fills samples [n] with what an antenna sent within reach Hz of a frequency, or with zeros.
     * Returns the frequency that it sent on, unless it was silent. */
    std::optional<double> read(size_t antenna, double frequency, double reach, int64_t tick,
                               stbc_complex *samples, size_t n) const;

private:
    struct page;

    page &page_at(size_t antenna, int64_t tick) const;

    const size_t d_size; // bytes
    page *d_pages;
};

} // namespace gr::stbc::usrp_sim

#endif
