/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The C LTE receiver, from the arguments that the block and Python take. */
#ifndef INCLUDED_STBC_LTE_API_H
#define INCLUDED_STBC_LTE_API_H

#include "c_api.h"

#include <stbc/lte.h>

#include <vector>

namespace gr::stbc
{

inline constexpr int lte_burst_slots = 2 * STBC_LTE_BLOCKS;

/* Bursts go to listener->on_burst(), which must not throw: C lies between it and any handler. */
template <typename Listener>
owned<stbc_lte> make_c_lte(int cell_id, int max_cells, const std::vector<std::string> &receivers,
                           Listener *listener)
{
    std::vector<const char *> names;
    names.reserve(receivers.size());
    for (const std::string &name : receivers) {
        names.push_back(name.c_str());
    }
    stbc_lte_config config;
    stbc_lte_defaults(&config);
    config.receivers = names.data();
    config.n_receivers = static_cast<int>(names.size());
    config.cell_id = cell_id;
    config.max_cells = max_cells;
    config.on_burst = [](const stbc_lte_burst *burst, void *user) noexcept {
        static_cast<Listener *>(user)->on_burst(*burst);
    };
    config.user = listener;
    return own(call(stbc_lte_create, &config), stbc_lte_destroy);
}

inline std::vector<stbc_lte_cell> lte_cells(const stbc_lte *lte)
{
    std::vector<stbc_lte_cell> cells;
    while (const stbc_lte_cell *cell = stbc_lte_get_cell(lte, static_cast<int>(cells.size()))) {
        cells.push_back(*cell);
    }
    return cells;
}

} // namespace gr::stbc

#endif
