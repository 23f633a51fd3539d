/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/codebook.h>

#include "c_api.h"

namespace gr::stbc
{

codebook::codebook(const std::string &name) : codebook(call(stbc_codebook_create, name.c_str())) {}

codebook::codebook(stbc_codebook *owned) : d_codebook(owned, stbc_codebook_destroy)
{
    if (!owned) {
        throw std::invalid_argument("codebook is null, but is required");
    }
}

} // namespace gr::stbc
