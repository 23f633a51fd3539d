/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The file transfer blocks, and the private classes behind the command's recordings. */
#include "blocks/sample_files.h"
#include "paths.h"

#include <gnuradio/stbc/file_transfer.h>

namespace gr::stbc
{
namespace
{

void translate_file_errors(std::exception_ptr thrown)
{
    try {
        std::rethrow_exception(std::move(thrown));
    } catch (const unreadable_file &error) {
        PyErr_SetObject(PyExc_ValueError, text_with_paths(error.what()).ptr());
    } catch (const file_failure &error) {
        PyErr_SetObject(PyExc_RuntimeError, text_with_paths(error.what()).ptr());
    }
}

py::dict transfer_status_dict(const packets_to_file &sink)
{
    transfer_status status;
    {
        const py::gil_scoped_release released;
        status = sink.status();
    }
    return py::dict("complete"_a = status.complete, "size"_a = status.size,
                    "bytes_received"_a = status.bytes_received,
                    "partial_path"_a = text_with_paths(status.partial_path),
                    "error"_a = text_with_paths(status.error));
}

void bind_transfer_blocks(py::module_ &module)
{
    block_class<file_to_packets>(
        module, "file_to_packets",
        "Sends a file as PDUs on 'pdus', no faster than the next block takes them, then ends.\n\n"
        "Each holds a 15-byte header and packet_size bytes of the file. repeat=0 never ends.")
        .def(py::init([](const py::object &path, int packet_size, int repeat) {
                 return file_to_packets::make(system_path(path), packet_size, repeat);
             }),
             "path"_a, "packet_size"_a = 500, "repeat"_a = 1)
        .def("n_packets", &file_to_packets::n_packets, "PDUs in one pass over the file.")
        .def("error", block_error<file_to_packets>, "Why sending stopped early, or None.");
    block_class<packets_to_file>(
        module, "packets_to_file",
        "Rebuilds a file from the PDUs of file_to_packets, in any order.\n\n"
        "The file appears only when it is whole. Files above max_size bytes are refused.")
        .def(py::init([](const py::object &path, uint64_t max_size) {
                 return packets_to_file::make(system_path(path), max_size);
             }),
             "path"_a, "max_size"_a = uint64_t{1} << 30)
        .def("status", transfer_status_dict,
             "complete, size, bytes_received, partial_path and error; None where there is none.")
        .def("missing", &packets_to_file::missing, "The bytes not received, as (first, end) pairs.")
        .def("counters", &packets_to_file::counters, "packets, duplicates, foreign and refused.")
        .def("finish", &packets_to_file::finish,
             "Takes no more packets, and keeps an incomplete file as PATH.partial.");
}

/* From a SampleFormat of the command's. */
sample_layout layout_of(const py::handle &format, int n_channels)
{
    return {{format.attr("kind").cast<char>(), format.attr("part_bytes").cast<int>(),
             format.attr("is_big_endian").cast<bool>()},
            n_channels};
}

/* From the command's SampleFile objects. */
std::shared_ptr<sample_source> make_sample_source(const py::list &files, uint64_t max_samples,
                                                  size_t n_padding, const time_marks &marks)
{
    std::vector<sample_source::input> inputs;
    for (const py::handle &file : files) {
        std::vector<sample_source::span> spans;
        for (const py::handle &span : file.attr("spans")) {
            const auto [offset, n_bytes] = span.cast<std::pair<uint64_t, uint64_t>>();
            spans.push_back({offset, n_bytes});
        }
        inputs.push_back({std::make_shared<open_file>(system_path(file.attr("path"))),
                          layout_of(file.attr("format"), file.attr("n_channels").cast<int>()),
                          {spans.rbegin(), spans.rend()}});
    }
    return gnuradio::make_block_sptr<sample_source>(std::move(inputs), max_samples, n_padding,
                                                    marks);
}

complex_array loudest_window(sample_probe &probe)
{
    const auto &channels = probe.loudest();
    const size_t n = channels[0].size();
    complex_array samples =
        new_array({static_cast<py::ssize_t>(channels.size()), static_cast<py::ssize_t>(n)});
    for (size_t channel = 0; channel < channels.size(); channel++) {
        std::copy_n(channels[channel].data(), n, samples.mutable_data() + channel * n);
    }
    return samples;
}

void bind_recording_classes(py::module_ &module)
{
    using staged_files = std::vector<std::shared_ptr<staged_file>>;
    py::class_<staged_file, std::shared_ptr<staged_file>>(module, "_StagedFile")
        .def(py::init([](const py::object &path) {
            return std::make_shared<staged_file>(system_path(path), false);
        }))
        .def("write", [](staged_file &file,
                         const std::string &bytes) { file.write(bytes.data(), bytes.size()); })
        .def("flush", &staged_file::flush)
        .def("keep_as",
             [](staged_file &file, const py::object &path) { file.keep_as(system_path(path)); })
        .def("commit", &staged_file::commit)
        .def("discard", &staged_file::discard);
    block_class<sample_source>(module, "_sample_source")
        .def(py::init(&make_sample_source))
        .def("error", block_error<sample_source>);
    block_class<sample_sink>(module, "_sample_sink")
        .def(py::init([](const staged_files &files, const py::object &format, int n_channels) {
            return gnuradio::make_block_sptr<sample_sink>(files, layout_of(format, n_channels));
        }))
        .def("n_samples", &sample_sink::n_samples)
        .def("marks", &sample_sink::marks)
        .def("error", block_error<sample_sink>);
    block_class<sample_probe>(module, "_sample_probe")
        .def(py::init(&gnuradio::make_block_sptr<sample_probe, int, size_t>))
        .def("rest", &sample_probe::rest)
        .def("loudest", loudest_window);
}

} // namespace

void bind_transfer(py::module_ &module)
{
    py::register_local_exception_translator(translate_file_errors);
    bind_transfer_blocks(module);
    bind_recording_classes(module);
}

} // namespace gr::stbc
