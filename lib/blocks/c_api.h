/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Calling libstbc from C++: its errors become exceptions, and its objects get owners. */
#ifndef INCLUDED_STBC_C_API_H
#define INCLUDED_STBC_C_API_H

#include <stbc/common.h>

#include <memory>
#include <stdexcept>
#include <string>

namespace gr::stbc
{

/* Calls function(arguments..., &error) and throws if it failed. Python sees ValueError for a
 * wrong parameter, MemoryError, or RuntimeError. */
template <typename Function, typename... Arguments>
auto call(Function function, Arguments... arguments)
{
    stbc_error error{};
    auto result = function(arguments..., &error);
    switch (error.status) {
    case STBC_OK:
        return result;
    case STBC_INVALID:
        throw std::invalid_argument(error.message);
    case STBC_NO_MEMORY:
        throw std::bad_alloc();
    default:
        throw std::runtime_error(error.message);
    }
}

template <typename Object>
using owned = std::unique_ptr<Object, void (*)(Object *)>;

/* For example: own(call(stbc_mapper_create, &config), stbc_mapper_destroy). */
template <typename Object>
owned<Object> own(Object *object, void (*destroy)(Object *))
{
    return owned<Object>(object, destroy);
}

/* For example: parse(stbc_modulation_parse, "qpsk"). */
template <typename Enum>
Enum parse(stbc_status (*parser)(const char *, Enum *, stbc_error *), const std::string &name)
{
    Enum value{};
    call(parser, name.c_str(), &value);
    return value;
}

} // namespace gr::stbc

#endif
