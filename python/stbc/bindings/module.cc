/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "binding.h"

namespace gr::stbc
{

/* CMake lists each bind_NAME.cc in bindings.inc. */
#define BINDING(function) void function(py::module_ &module);
#include "bindings.inc"
#undef BINDING

PYBIND11_MODULE(stbc_python, module)
{
    py::module_::import("gnuradio.gr"); // registers the blocks' base classes
    module.def("version", stbc_version, "The version of gr-stbc.");
    module.def("vector_path", stbc_vector_path, "The kernels in use: 'avx2' or 'plain'.");
#define BINDING(function) function(module);
#include "bindings.inc"
#undef BINDING
}

} // namespace gr::stbc
