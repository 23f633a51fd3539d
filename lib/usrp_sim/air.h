/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What each node's transmit antennas radiate, by tick: rings in memory, which processes may
 * share. Transmitters write only ticks to come, and receivers read only ticks that have passed. */
#ifndef INCLUDED_STBC_USRP_SIM_AIR_H
#define INCLUDED_STBC_USRP_SIM_AIR_H

#include "settings.h"

#include <stbc/common.h>

#include <optional>
#include <vector>

namespace gr::stbc::usrp_sim
{

/* One node's place on the air. */
class air
{
public:
    /* Devices of one user that give the same name share it. An empty name keeps it private. */
    explicit air(const std::string &name);
    ~air();
    air(const air &) = delete;
    air &operator=(const air &) = delete;

    size_t n_nodes() const { return d_n_nodes; }

    /* Takes the memory for one of this node's antennas. Without it, the antenna is silent. */
    void raise_antenna(size_t antenna);

    /* samples [n] leave an antenna of this node from this tick on, at a frequency in Hz. */
    void write(size_t antenna, double frequency, int64_t tick, const stbc_complex *samples,
               size_t n);

    std::vector<size_t> raised_antennas(size_t node) const;

    /* Fills samples [n] with what a node's antenna sent within reach Hz of a frequency, or with
     * zeros. Returns the frequency that it sent on, unless it was silent. */
    std::optional<double> read(size_t node, size_t antenna, double frequency, double reach,
                               int64_t tick, stbc_complex *samples, size_t n) const;

private:
    struct page;
    struct memory;

    bool is_raised(size_t node, size_t antenna) const;
    page &page_at(size_t node, size_t antenna, int64_t tick) const;

    const size_t d_n_nodes;
    const size_t d_size; // bytes
    int d_file = -1;     // holds this node's place while it is open
    size_t d_node = 0;
    memory *d_memory;
};

} // namespace gr::stbc::usrp_sim

#endif
