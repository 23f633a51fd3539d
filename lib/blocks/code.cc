/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/code.h>

#include "c_api.h"

namespace gr::stbc
{

code::code(const std::string &name) : code(call(stbc_code_create, name.c_str())) {}

code::code(stbc_code *owned) : d_code(owned, stbc_code_destroy)
{
    if (!owned) {
        throw std::invalid_argument("code is null, but is required");
    }
}

} // namespace gr::stbc
