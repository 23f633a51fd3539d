/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Grassmann codebooks and their designer. */
#include "binding.h"

#include <gnuradio/stbc/codebook.h>
#include <stbc/codebook_design.h>

#include <chrono>

namespace gr::stbc
{
namespace
{

codebook make_custom_codebook(const array<std::complex<double>> &codewords)
{
    check_shape("codewords", codewords, {{"Q"}, {"L"}, {"n_tx"}});
    // A power of two brings any scale within single precision, and changes no digit.
    std::vector<stbc_complex> narrow(codewords.size());
    double peak = 0;
    for (size_t i = 0; i < narrow.size(); i++) {
        peak = std::max(peak, std::abs(codewords.data()[i]));
    }
    const double scale = std::isnormal(peak) ? std::ldexp(1.0, -std::ilogb(peak)) : 1;
    for (size_t i = 0; i < narrow.size(); i++) {
        narrow[i] = stbc_complex(codewords.data()[i] * scale);
    }
    return codebook(call(stbc_codebook_create_custom, codewords.shape(0), codewords.shape(1),
                         codewords.shape(2), narrow.data()));
}

template <auto Field>
auto codebook_field(const codebook &book)
{
    return book.info().*Field;
}

complex_array codebook_codewords(const codebook &book)
{
    const stbc_codebook_info &info = book.info();
    return new_array({info.size, info.n_slots, info.n_tx}, info.codewords);
}

complex_array encode_codeword_indices(const codebook &book, const array<double> &values)
{
    const stbc_codebook_info &info = book.info();
    std::vector<int32_t> indices(values.size());
    for (size_t i = 0; i < indices.size(); i++) {
        const double value = values.data()[i];
        if (!(value >= 0 && value < info.size && value == std::floor(value))) {
            throw py::value_error(py::str("indices holds {:g}; allowed: whole numbers from 0 to {}")
                                      .format(value, info.size - 1));
        }
        indices[i] = static_cast<int32_t>(value);
    }
    std::vector<py::ssize_t> shape(values.shape(), values.shape() + values.ndim());
    shape.insert(shape.end(), {info.n_slots, info.n_tx});
    auto blocks = new_array(shape);
    stbc_codebook_encode(book.get(), indices.data(), indices.size(), blocks.mutable_data());
    return blocks;
}

codebook make_exponential_codebook(int size, bool optimized, std::optional<double> alpha,
                                   std::optional<stbc_complex> theta,
                                   std::optional<stbc_complex> phi)
{
    stbc_exponential_config config;
    stbc_exponential_defaults(&config, size, optimized);
    config.alpha = alpha.value_or(config.alpha);
    config.theta = theta.value_or(config.theta);
    config.phi = phi.value_or(config.phi);
    return codebook(call(stbc_codebook_create_exponential, &config));
}

stbc_distances measure_codebook(const codebook &book, int order, int blocks)
{
    stbc_distances distances{};
    call(stbc_codebook_measure, book.get(), order, blocks, &distances);
    return distances;
}

/* Runs a design without the GIL, and takes it ten times a second for progress and Ctrl-C. */
class design_run
{
public:
    design_run(const std::string &criterion, int starts, uint64_t seed, py::object progress)
        : d_progress(std::move(progress))
    {
        stbc_design_defaults(&config);
        config.criterion = parse(stbc_criterion_parse, criterion);
        config.starts = starts;
        config.seed = seed;
        config.progress = on_step;
        config.user = this;
    }

    template <typename Function, typename... Arguments>
    auto run(Function function, Arguments... arguments)
    {
        try {
            const py::gil_scoped_release release;
            return call(function, &config, arguments...);
        } catch (const std::runtime_error &) {
            std::rethrow_exception(d_interruption ? d_interruption : std::current_exception());
        }
    }

    stbc_design_config config;

private:
    using clock = std::chrono::steady_clock;

    static bool on_step(double fraction, double best, void *user)
    {
        auto &self = *static_cast<design_run *>(user);
        if (clock::now() < self.d_next_report) {
            return true;
        }
        self.d_next_report = clock::now() + std::chrono::milliseconds(100);
        const py::gil_scoped_acquire acquire;
        try {
            if (PyErr_CheckSignals() != 0) {
                throw py::error_already_set();
            }
            if (!self.d_progress.is_none()) {
                self.d_progress(fraction, best);
            }
        } catch (...) {
            self.d_interruption = std::current_exception();
        }
        return !self.d_interruption;
    }

    py::object d_progress;
    clock::time_point d_next_report;
    std::exception_ptr d_interruption;
};

codebook design_codebook(int n_tx, int length, int size, const std::string &criterion,
                         const std::string &method, int order, int blocks, int starts,
                         uint64_t seed, py::object progress)
{
    design_run design(criterion, starts, seed, std::move(progress));
    design.config.n_tx = n_tx;
    design.config.n_slots = length;
    design.config.size = size;
    design.config.method = parse(stbc_design_method_parse, method);
    design.config.order = order;
    design.config.blocks = blocks;
    return codebook(design.run(stbc_codebook_design));
}

py::dict optimize_exponential_map(int size, const std::string &criterion, int order, int blocks,
                                  int starts, uint64_t seed, py::object progress)
{
    design_run design(criterion, starts, seed, std::move(progress));
    design.config.size = size;
    design.config.order = order;
    design.config.blocks = blocks;
    stbc_exponential_config found{};
    design.run(stbc_exponential_optimize, &found);
    return py::dict("alpha"_a = found.alpha, "theta"_a = found.theta, "phi"_a = found.phi);
}

py::object codebook_file_function(const char *name)
{
    return py::module_::import("gnuradio.stbc._codebook_file").attr(name);
}

/* Lets a name or an array stand for a Codebook, and lets the reason reach the user if it cannot. */
PyObject *convert_to_codebook(PyObject *source, PyTypeObject *type)
{
    const py::handle value(source);
    if (!py::isinstance<py::str>(value) && !py::isinstance<py::array>(value) &&
        !py::isinstance<py::list>(value)) {
        return nullptr;
    }
    return py::handle(reinterpret_cast<PyObject *>(type))(value).release().ptr();
}

void bind_codebook_design(py::module_ &module, py::class_<codebook> &type)
{
    py::class_<stbc_distances>(module, "CodebookDistances", "The result of Codebook.distances().")
        .def_readonly("eigenvalue", &stbc_distances::eigenvalue,
                      "The least eigenvalue of X_i^H P_j X_i, for columns of mean energy 1.")
        .def_readonly("chordal", &stbc_distances::chordal, "The least chordal distance.")
        .def_readonly("eigenvalue_bound", &stbc_distances::eigenvalue_bound)
        .def_readonly("chordal_bound", &stbc_distances::chordal_bound)
        .def_readonly("bits_per_error", &stbc_distances::bits_per_error,
                      "Wrong bits expected in a wrong codeword.");
    type.def("distances", measure_codebook, "order"_a = 0, "blocks"_a = 1,
             "The minimum distances that a Glrt of this order and blocks sees, and their bounds.")
        .def(
            "relabel",
            [](const codebook &book, uint64_t seed) {
                return codebook(call(stbc_codebook_relabel, book.get(), seed));
            },
            "seed"_a = 0, "The same codewords, ordered so that close ones differ in few bits.")
        .def_static("design", design_codebook, "n_tx"_a, "length"_a, "size"_a, py::kw_only(),
                    "criterion"_a = "eigenvalue", "method"_a = "soft-min", "order"_a = 0,
                    "blocks"_a = 1, "starts"_a = 0, "seed"_a = 0, "progress"_a = py::none(),
                    "Designs and labels a codebook for a Glrt of this order and blocks.\n\n"
                    "criterion is 'eigenvalue' or 'chordal', and method 'soft-min' or\n"
                    "'worst-pair'. It takes the best of `starts` searches; 0 chooses by the size.\n"
                    "progress(fraction, best) is called about ten times a second.")
        .def_static("exponential", make_exponential_codebook, "size"_a, "optimized"_a = false,
                    py::kw_only(), "alpha"_a = py::none(), "theta"_a = py::none(),
                    "phi"_a = py::none(),
                    "The exponential map for 2 antennas and 4 slots, of size 16 or 256, with the\n"
                    "published or the optimized parameters, or with those given.")
        .def_static("optimize_exponential", optimize_exponential_map, "size"_a, py::kw_only(),
                    "criterion"_a = "eigenvalue", "order"_a = 0, "blocks"_a = 1, "starts"_a = 0,
                    "seed"_a = 0, "progress"_a = py::none(),
                    "Searches for alpha, theta and phi, and returns them as a dict of arguments\n"
                    "for exponential().");
}

} // namespace

void bind_codebook(py::module_ &module)
{
    using info = stbc_codebook_info;
    py::class_<codebook> type(
        module, "Codebook", "A non-coherent Grassmann codebook. A codeword's bits are its index.");
    type.def(py::init<const std::string &>(), "name"_a,
             "A built-in codebook; see Codebook.names().")
        .def(py::init(&make_custom_codebook), "codewords"_a,
             "Your own, from codewords [Q, L, n_tx] at any scale. They need not be orthonormal.")
        .def_static(
            "names", [] { return names_of(stbc_codebook_builtin_name); },
            "The names of the built-in codebooks.")
        .def_static(
            "load", [](const py::object &path) { return codebook_file_function("load")(path); },
            "path"_a,
            "Reads a .npy file of [Q, L, n_tx], or a MATLAB .mat file of L x n_tx x Q.\n\n"
            "A matrix, in either or in text, holds one antenna's codewords as its rows or its "
            "columns.")
        .def(
            "save",
            [](const py::object &self, const py::object &path) {
                codebook_file_function("save")(self, path);
            },
            "path"_a, "Writes a .npy file. If that fails, an existing file is kept.")
        .def_property_readonly("name", codebook_field<&info::name>)
        .def_property_readonly("n_tx", codebook_field<&info::n_tx>)
        .def_property_readonly("n_slots", codebook_field<&info::n_slots>, "The length L.")
        .def_property_readonly("size", codebook_field<&info::size>, "The number Q of codewords.")
        .def_property_readonly("bits", codebook_field<&info::bits>,
                               "log2(size), or 0 if that is not whole.")
        .def_property_readonly("codewords", codebook_codewords,
                               "[Q, L, n_tx], with a mean total power of 1 per slot.")
        .def("encode", encode_codeword_indices, "indices"_a, "[...] -> [..., L, n_tx]")
        .def("__repr__", [](const codebook &book) {
            return "Codebook('" + std::string(book.info().name) + "')";
        });
    bind_codebook_design(module, type);
    py::detail::get_type_info(typeid(codebook))
        ->implicit_conversions.emplace_back(convert_to_codebook);
}

} // namespace gr::stbc
