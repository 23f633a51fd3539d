/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "binding.h"

#include <gnuradio/stbc/encoder.h>

namespace gr::stbc
{

void bind_encoder(py::module_ &module)
{
    block_class<encoder>(module, "encoder",
                         "Space-time block encoder: symbols in, a stream per antenna out.")
        .def(py::init(&encoder::make), "code"_a = "alamouti");
}

} // namespace gr::stbc
