/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/ofdm_mapper.h>

#include "chunked.h"
#include "mapper_api.h"

namespace gr::stbc
{
namespace
{

/* One end of the mapper: what its items are, and how many make a row. */
struct mapper_side {
    int width;
    int per_row;
};

mapper_side slot_side(const owned<stbc_mapper> &mapper)
{
    const stbc_mapper_info *info = stbc_mapper_get_info(mapper.get());
    return {1, info->n_positions * info->n_slots};
}

mapper_side spectrum_side(const owned<stbc_mapper> &mapper)
{
    const stbc_mapper_info *info = stbc_mapper_get_info(mapper.get());
    return {info->fft_size, info->symbols_per_row};
}

int checked_mapper_antennas(int n_antennas)
{
    if (n_antennas < 1 || n_antennas > STBC_MAX_TX) {
        throw std::invalid_argument("n_antennas is " + std::to_string(n_antennas) +
                                    "; allowed: 1 to " + std::to_string(STBC_MAX_TX));
    }
    return n_antennas;
}

template <typename Interface, auto Function>
class mapper_shim : public Interface, public chunked_block
{
public:
    mapper_shim(const char *name, int n_antennas, mapper_side in, mapper_side out,
                owned<stbc_mapper> &&mapper)
        : gr::block(name, complex_ports(n_antennas, in.width),
                    complex_ports(n_antennas, out.width)),
          chunked_block(in.per_row, out.per_row), d_antennas(n_antennas),
          d_mapper(std::move(mapper))
    {
    }

private:
    void process(int n_rows, const gr_complex *const *inputs, gr_complex *const *outputs) override
    {
        for (int antenna = 0; antenna < d_antennas; antenna++) {
            Function(d_mapper.get(), inputs[antenna], n_rows, outputs[antenna]);
        }
    }

    const int d_antennas;
    const owned<stbc_mapper> d_mapper;
};

} // namespace

ofdm_mapper::sptr ofdm_mapper::make(int n_antennas, int n_slots, const std::string &mapping,
                                    int fft_size, const std::vector<int> &carriers)
{
    auto mapper = make_carrier_mapper(n_slots, mapping, fft_size, carriers);
    return gnuradio::make_block_sptr<mapper_shim<ofdm_mapper, stbc_mapper_map>>(
        "stbc_ofdm_mapper", checked_mapper_antennas(n_antennas), slot_side(mapper),
        spectrum_side(mapper), std::move(mapper));
}

ofdm_demapper::sptr ofdm_demapper::make(int n_antennas, int n_slots, const std::string &mapping,
                                        int fft_size, const std::vector<int> &carriers)
{
    auto mapper = make_carrier_mapper(n_slots, mapping, fft_size, carriers);
    return gnuradio::make_block_sptr<mapper_shim<ofdm_demapper, stbc_mapper_demap>>(
        "stbc_ofdm_demapper", checked_mapper_antennas(n_antennas), spectrum_side(mapper),
        slot_side(mapper), std::move(mapper));
}

} // namespace gr::stbc
