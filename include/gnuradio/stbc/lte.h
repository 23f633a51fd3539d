/* SPDX-License-Identifier: GPL-3.0-or-later */
#ifndef INCLUDED_STBC_LTE_H
#define INCLUDED_STBC_LTE_H

#include <gnuradio/block.h>
#include <gnuradio/stbc/api.h>
#include <stbc/lte.h>

namespace gr::stbc
{

/*!
 * \brief LTE synchroniser: finds cells in 1.92 MS/s, and gives their broadcast channel's blocks.
 *
 * A burst is 240 slots, laid out as in stbc/lte.h, and its first has the tag "lte_burst". The
 * arguments are those of stbc_lte_config.
 */
class GR_STBC_API lte_sync : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<lte_sync>;

    static sptr make(int cell_id = STBC_LTE_ANY_CELL, int max_cells = 1,
                     const std::vector<std::string> &receivers = {});

    //! Each that was found, strongest first. Any thread may call these two.
    virtual std::vector<stbc_lte_cell> cells() const = 0;

    //! "samples" and "overflows".
    virtual std::map<std::string, uint64_t> counters() const = 0;

    virtual const std::vector<std::string> &receivers() const = 0;
};

} // namespace gr::stbc

#endif
