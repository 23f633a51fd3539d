/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What every binding file uses: numpy arrays with checked shapes, and block classes. */
#ifndef INCLUDED_STBC_BINDING_H
#define INCLUDED_STBC_BINDING_H

#include "blocks/c_api.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace gr
{
class basic_block;
class block;
} // namespace gr

namespace gr::stbc
{

namespace py = pybind11;
using namespace pybind11::literals;

/* As an argument it accepts any dtype, strides or nested list, and copies only if it must. */
template <typename Element>
using array = py::array_t<Element, py::array::c_style | py::array::forcecast>;
using complex_array = array<stbc_complex>;
using optional_array = std::optional<complex_array>;
using optional_name = std::optional<std::string>;

/* One axis of an expected shape: its name, and its size unless any will do. */
struct axis {
    const char *name;
    py::ssize_t size = -1;
};

/* Throws ValueError, giving both shapes, unless the array has the expected one. */
inline void check_shape(const char *name, const py::array &value,
                        std::initializer_list<axis> expected)
{
    bool matches = value.ndim() == static_cast<py::ssize_t>(expected.size());
    std::string allowed;
    py::ssize_t index = 0;
    for (const axis &wanted : expected) {
        matches = matches && (wanted.size < 0 || wanted.size == value.shape(index));
        allowed += index++ ? ", " : "";
        allowed += wanted.name;
        allowed += wanted.size < 0 ? "" : "=" + std::to_string(wanted.size);
    }
    if (!matches) {
        throw py::value_error(py::str("{} has shape {}; allowed: [{}]")
                                  .format(name, value.attr("shape"), allowed)
                                  .cast<std::string>());
    }
}

/* An array of the given shape, copied from data unless that is null. */
template <typename Element = stbc_complex>
array<Element> new_array(std::vector<py::ssize_t> shape, const Element *data = nullptr)
{
    return array<Element>(std::move(shape), data);
}

/* Where each row starts: each index of the first axis. */
inline std::vector<const stbc_complex *> rows_of(const complex_array &values)
{
    std::vector<const stbc_complex *> rows(values.shape(0));
    for (size_t row = 0; row < rows.size(); row++) {
        rows[row] = values.data() + row * (values.size() / rows.size());
    }
    return rows;
}

/* The same for writing, from a column on. */
inline std::vector<stbc_complex *> writable_rows(complex_array &values, size_t column = 0)
{
    std::vector<stbc_complex *> rows(values.shape(0));
    for (size_t row = 0; row < rows.size(); row++) {
        rows[row] = values.mutable_data() + row * (values.size() / rows.size()) + column;
    }
    return rows;
}

/* From a function that gives the names for 0, 1, 2 and so on, and then null. */
template <typename Index>
std::vector<std::string> names_of(const char *(*name_of)(Index))
{
    std::vector<std::string> names;
    while (const char *name = name_of(static_cast<Index>(names.size()))) {
        names.emplace_back(name);
    }
    return names;
}

template <typename Block>
using block_class = py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>>;

} // namespace gr::stbc

#endif
