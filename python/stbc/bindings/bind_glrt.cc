/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The GLRT on numpy arrays, and the Grassmann blocks. */
#include "binding.h"

#include <gnuradio/stbc/grassmann.h>

#include <mutex>

namespace gr::stbc
{
namespace
{

int parse_glrt_order(const py::object &order)
{
    if (py::isinstance<py::str>(order) && order.cast<std::string>() == "auto") {
        return STBC_GLRT_AUTO;
    }
    if (!PyIndex_Check(order.ptr()) || order < py::int_(0) || order > py::int_(INT32_MAX)) {
        throw py::value_error(
            py::str("order is {!r}; allowed: a whole number from 0, or 'auto'").format(order));
    }
    return order.cast<int>();
}

/* Keeps a decoder for the last shape of input that it saw. */
class array_glrt
{
public:
    array_glrt(const codebook &book, const py::object &order, int blocks, const std::string &rule,
               std::optional<std::vector<float>> positions, size_t memory_limit)
        : d_book(book), d_positions(std::move(positions))
    {
        stbc_glrt_defaults(&d_config);
        d_config.codebook = book.get();
        d_config.order = parse_glrt_order(order);
        d_config.blocks = blocks;
        d_config.rule = parse(stbc_glrt_rule_parse, rule);
        d_config.positions = d_positions ? d_positions->data() : nullptr;
        d_config.memory_limit = memory_limit;
        prepare(d_positions ? d_positions->size() : blocks, d_config.n_rx);
        const char *warning = stbc_glrt_warning(d_glrt.get());
        if (warning && PyErr_WarnEx(PyExc_UserWarning, warning, 1) != 0) {
            throw py::error_already_set();
        }
    }

    array<int32_t> decode(const complex_array &rx)
    {
        const complex_array rows = whole_blocks(rx);
        auto indices = new_array<int32_t>({rows.shape(0), rows.shape(1) / d_book.info().n_slots});
        execute(rows, indices.mutable_data(), nullptr);
        return indices;
    }

    array<float> llrs(const complex_array &rx)
    {
        const stbc_codebook_info &info = d_book.info();
        call(stbc_codebook_check_bits, d_book.get());
        const complex_array rows = whole_blocks(rx);
        auto llrs = new_array<float>({rows.shape(0), rows.shape(1) / info.n_slots, info.bits});
        execute(rows, nullptr, llrs.mutable_data());
        return llrs;
    }

private:
    void prepare(int n_positions, int n_rx)
    {
        if (!d_glrt || n_positions != d_config.n_positions || n_rx != d_config.n_rx) {
            d_glrt.reset();
            d_config.n_positions = n_positions;
            d_config.n_rx = n_rx;
            d_glrt.reset(call(stbc_glrt_create, &d_config));
        }
    }

    complex_array whole_blocks(const complex_array &rx) const
    {
        const py::ssize_t length = d_book.info().n_slots;
        const py::ssize_t expected = d_positions ? length * py::ssize_t(d_positions->size()) : -1;
        check_shape("rx", rx, {{"symbols"}, {"carriers", expected}, {"n_rx"}});
        if (rx.shape(1) < length) {
            throw py::value_error(py::str("rx has {} carriers; allowed: at least L = {}")
                                      .format(rx.shape(1), length));
        }
        const py::slice used(0, rx.shape(1) / length * length, 1);
        return py::object(rx[py::make_tuple(py::ellipsis(), used, py::slice(0, rx.shape(2), 1))]);
    }

    void execute(const complex_array &rows, int32_t *indices, float *llrs)
    {
        const py::gil_scoped_release release;
        const std::lock_guard<std::mutex> lock(d_mutex);
        prepare(rows.shape(1) / d_book.info().n_slots, rows.shape(2));
        stbc_glrt_reset(d_glrt.get());
        stbc_glrt_execute(d_glrt.get(), rows.data(), rows.shape(0), indices, llrs);
    }

    const codebook d_book;
    const std::optional<std::vector<float>> d_positions;
    stbc_glrt_config d_config;
    owned<stbc_glrt> d_glrt{nullptr, stbc_glrt_destroy};
    std::mutex d_mutex;
};

grassmann_decoder::sptr make_grassmann_decoder(const codebook &book, int n_rx,
                                               const py::object &order, int blocks,
                                               const std::string &rule, const std::string &output,
                                               int fft_size, const std::vector<int> &carriers,
                                               size_t memory_limit)
{
    return grassmann_decoder::make(book, n_rx, parse_glrt_order(order), blocks, rule, output,
                                   fft_size, carriers, memory_limit);
}

} // namespace

void bind_glrt(py::module_ &module)
{
    const size_t memory_limit = STBC_GLRT_MEMORY_LIMIT;
    py::class_<array_glrt>(module, "Glrt", "Decodes Grassmann codewords with no channel estimate.")
        .def(py::init<const codebook &, const py::object &, int, const std::string &,
                      std::optional<std::vector<float>>, size_t>(),
             "codebook"_a, "order"_a = 0, "blocks"_a = 1, "rule"_a = "sequential", py::kw_only(),
             "positions"_a = py::none(), "memory_limit"_a = memory_limit,
             "codebook is a Codebook, a built-in name or an array [Q, L, n_tx].\n\n"
             "Over a window of `blocks` codewords (1 to 3), the channel is a polynomial of this\n"
             "order. order='auto' finds the timing, delay spread and SNR itself, takes at least\n"
             "`blocks` blocks, and is always sequential. rule is 'sequential', 'combined',\n"
             "'selective' or 'one-time'. positions, as in Mapper.positions, keeps windows from\n"
             "spanning holes. memory_limit is in bytes.")
        .def("decode", &array_glrt::decode, "rx"_a,
             "rx [symbols, carriers, n_rx] -> indices [symbols, carriers // L].\n\n"
             "A symbol that is all zeros, or holds NaN or infinity, gives zeros.")
        .def("llrs", &array_glrt::llrs, "rx"_a,
             "rx [symbols, carriers, n_rx] -> max-log ln(P(0) / P(1)) of each index's bits, the\n"
             "most significant first: [symbols, carriers // L, log2(Q)].");
    block_class<grassmann_encoder>(module, "grassmann_encoder",
                                   "Grassmann encoder: 'bits' (a byte each) or 'indices' (int32) "
                                   "in, a stream per antenna out.")
        .def(py::init(&grassmann_encoder::make), "codebook"_a = "grassmann-2tx-4x16",
             "input"_a = "bits");
    block_class<grassmann_decoder>(module, "grassmann_decoder",
                                   "GLRT decoder, to follow an SFBC ofdm_demapper: a stream per\n"
                                   "antenna in, and 'bits', 'indices' or 'llrs' out. See Glrt.")
        .def(py::init(&make_grassmann_decoder), "codebook"_a = "grassmann-2tx-4x16", "n_rx"_a = 2,
             "order"_a = "auto", "blocks"_a = 1, "rule"_a = "sequential", "output"_a = "bits",
             "fft_size"_a = 64, "carriers"_a = py::list(), "memory_limit"_a = memory_limit);
}

} // namespace gr::stbc
