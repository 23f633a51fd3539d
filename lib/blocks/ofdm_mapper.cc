/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/ofdm_mapper.h>

#include "chunked.h"
#include "mapper_api.h"

namespace gr::stbc
{
namespace
{

chunk_side slot_side(const owned<stbc_mapper> &mapper)
{
    const stbc_mapper_info *info = stbc_mapper_get_info(mapper.get());
    return {1, info->n_positions * info->n_slots};
}

chunk_side spectrum_side(const owned<stbc_mapper> &mapper)
{
    const stbc_mapper_info *info = stbc_mapper_get_info(mapper.get());
    return {info->fft_size, info->symbols_per_row};
}

} // namespace

ofdm_mapper::sptr ofdm_mapper::make(int n_antennas, int n_slots, const std::string &mapping,
                                    int fft_size, const std::vector<int> &carriers)
{
    auto mapper = make_carrier_mapper(n_slots, mapping, fft_size, carriers);
    return make_per_antenna<ofdm_mapper, stbc_mapper_map>(
        "stbc_ofdm_mapper", n_antennas, slot_side(mapper), spectrum_side(mapper), mapper);
}

ofdm_demapper::sptr ofdm_demapper::make(int n_antennas, int n_slots, const std::string &mapping,
                                        int fft_size, const std::vector<int> &carriers)
{
    auto mapper = make_carrier_mapper(n_slots, mapping, fft_size, carriers);
    return make_per_antenna<ofdm_demapper, stbc_mapper_demap>(
        "stbc_ofdm_demapper", n_antennas, spectrum_side(mapper), slot_side(mapper), mapper);
}

} // namespace gr::stbc
