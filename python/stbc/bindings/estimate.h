/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Running an estimator on numpy arrays, for every binding that offers one. */
#ifndef INCLUDED_STBC_BINDING_ESTIMATE_H
#define INCLUDED_STBC_BINDING_ESTIMATE_H

#include "binding.h"

#include <gnuradio/stbc/estimator_settings.h>

namespace gr::stbc
{

/* stbc.Estimate */
struct array_estimate {
    complex_array channel;
    complex_array effective;
    float noise_power;
    float quality;
    bool is_settled;
};

/* Checks basis [C, order] and rotations [C, n_tx, n_tx] against the settings, and copies them. */
void set_subchannel_arrays(estimator_settings &settings, const optional_array &basis,
                           const optional_array &rotations);

/* Sets n_rx and n_subchannels from rx, which is [N, n_slots, n_rx] or [C, N, n_slots, n_rx]. */
void set_sizes_from_rx(estimator_settings &settings, const complex_array &rx);

/* One estimate. known is [n, n_symbols] in order of time, or [C, n, n_symbols]. */
array_estimate estimate_once(const estimator_settings &settings, const complex_array &rx,
                             const optional_array &known,
                             const std::optional<array<int>> &known_at = std::nullopt);

} // namespace gr::stbc

#endif
