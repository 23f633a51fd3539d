/* SPDX-License-Identifier: GPL-3.0-or-later */
/* An stbc_mapper from the arguments that blocks and Python take. */
#ifndef INCLUDED_STBC_MAPPER_API_H
#define INCLUDED_STBC_MAPPER_API_H

#include "c_api.h"

#include <stbc/ofdm.h>

#include <vector>

namespace gr::stbc
{

inline owned<stbc_mapper> make_carrier_mapper(int n_slots, const std::string &mapping, int fft_size,
                                              const std::vector<int> &carriers)
{
    stbc_mapper_config config;
    stbc_mapper_defaults(&config);
    config.n_slots = n_slots;
    config.mapping = parse(stbc_mapping_parse, mapping);
    config.fft_size = fft_size;
    config.carriers = carriers.data();
    config.n_carriers = carriers.size();
    return own(call(stbc_mapper_create, &config), stbc_mapper_destroy);
}

} // namespace gr::stbc

#endif
