/* SPDX-License-Identifier: GPL-3.0-or-later */
#ifndef INCLUDED_STBC_ESTIMATOR_SETTINGS_H
#define INCLUDED_STBC_ESTIMATOR_SETTINGS_H

#include <gnuradio/stbc/code.h>

#include <vector>

namespace gr::stbc
{

//! The fields of stbc_estimator_config, which describes them. An empty array is left out.
struct estimator_settings {
    std::string method = "cumulant";
    gr::stbc::code code = "alamouti";
    std::string modulation = "qpsk"; //!< empty if it is not known
    int n_rx = 1;
    std::string variant = {}; //!< empty for the method's default
    int passes = -1;          //!< -1 to converge
    int n_subchannels = 1;
    std::vector<stbc_complex> basis = {};     //!< [n_subchannels, order]
    std::vector<stbc_complex> rotations = {}; //!< [n_subchannels, n_tx, n_tx]
    std::vector<float> positions = {};        //!< [n_subchannels]
    float forgetting = 0.99F;
};

} // namespace gr::stbc

#endif
