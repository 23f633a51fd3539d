/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Making estimators and differential coders from C++, for the blocks and for the bindings. */
#ifndef INCLUDED_STBC_ESTIMATOR_API_H
#define INCLUDED_STBC_ESTIMATOR_API_H

#include "c_api.h"

#include <gnuradio/stbc/estimator_settings.h>
#include <stbc/differential.h>
#include <stbc/estimator.h>

namespace gr::stbc
{

inline constexpr const char *ESTIMATE_TAG = "stbc_estimate";

/* The number of rows in a flattened array; throws unless they are whole. */
inline int count_whole_rows(const std::string &name, size_t size, size_t per_row)
{
    if (per_row == 0 || size % per_row != 0) {
        throw std::invalid_argument(name + " has " + std::to_string(size) +
                                    " entries; allowed: a multiple of " + std::to_string(per_row));
    }
    return size / per_row;
}

/* The data of an optional array, which must otherwise have this size. */
template <typename Element>
const Element *optional_data(const std::string &name, const std::vector<Element> &values,
                             size_t size)
{
    if (!values.empty() && values.size() != size) {
        throw std::invalid_argument(name + " has " + std::to_string(values.size()) +
                                    " entries; allowed: 0 or " + std::to_string(size));
    }
    return values.empty() ? nullptr : values.data();
}

inline owned<stbc_estimator> make_estimator(const estimator_settings &settings, int max_blocks,
                                            bool follow)
{
    const size_t n = std::max(settings.n_subchannels, 1);
    const int n_tx = settings.code.info().n_tx;
    stbc_estimator_config config;
    stbc_estimator_defaults(&config);
    config.method = settings.method.c_str();
    config.variant = settings.variant.empty() ? nullptr : settings.variant.c_str();
    config.code = settings.code.get();
    config.any_modulation = settings.modulation.empty();
    if (!config.any_modulation) {
        config.modulation = parse(stbc_modulation_parse, settings.modulation);
    }
    config.n_rx = settings.n_rx;
    config.n_subchannels = settings.n_subchannels;
    config.max_blocks = max_blocks;
    config.order = count_whole_rows("basis", settings.basis.size(), n);
    config.basis = optional_data("basis", settings.basis, n * config.order);
    config.rotations = optional_data("rotations", settings.rotations, n * n_tx * n_tx);
    config.positions = optional_data("positions", settings.positions, n);
    config.passes = settings.passes;
    config.forgetting = settings.forgetting;
    config.follow = follow;
    return own(call(stbc_estimator_create, &config), stbc_estimator_destroy);
}

inline owned<stbc_differential> make_differential(const code &code, int n_rx, int n_subchannels)
{
    stbc_differential_config config;
    stbc_differential_defaults(&config);
    config.code = code.get();
    config.n_rx = n_rx;
    config.n_subchannels = n_subchannels;
    return own(call(stbc_differential_create, &config), stbc_differential_destroy);
}

} // namespace gr::stbc

#endif
