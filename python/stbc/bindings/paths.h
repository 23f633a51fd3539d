/* SPDX-License-Identifier: GPL-3.0-or-later */
/* File names, and messages that hold them, to and from Python. They need not be UTF-8. */
#ifndef INCLUDED_STBC_BINDING_PATHS_H
#define INCLUDED_STBC_BINDING_PATHS_H

#include "binding.h"

namespace gr::stbc
{

/* From a str, bytes or Path. */
inline std::string system_path(const py::object &path)
{
    return py::module_::import("os").attr("fsencode")(path).cast<std::string>();
}

/* None if it is empty. */
inline py::object text_with_paths(const std::string &text)
{
    return text.empty() ? py::none() : py::module_::import("os").attr("fsdecode")(py::bytes(text));
}

template <typename Block>
py::object block_error(const Block &block)
{
    return text_with_paths(block.error());
}

} // namespace gr::stbc

#endif
