/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sample_files.h"

#include "timestamp.h"

#include <gnuradio/io_signature.h>
#include <volk/volk.h>

#include <cmath>

namespace gr::stbc
{
namespace
{

constexpr long recording_buffer_samples = 1 << 16; // fewer thread switches than the default

/* Pipes are served in turn, so their two ends deadlock if either moves more than one holds. This is
 * the least that a system gives them by default. */
constexpr size_t pipe_bytes = 1 << 14;

/* The samples that one of several files may move in its turn. */
size_t longest_turn(const open_file &file, const sample_layout &layout, size_t n_files)
{
    return n_files > 1 && !file.size() ? pipe_bytes / layout.step_bytes() : SIZE_MAX;
}

template <typename Element>
Element *at_least(std::vector<Element> &buffer, size_t size)
{
    buffer.resize(std::max(buffer.size(), size));
    return buffer.data();
}

int channels_in(const std::vector<sample_source::input> &inputs)
{
    int count = 0;
    for (const sample_source::input &input : inputs) {
        count += input.layout.n_channels;
    }
    return count;
}

/* NaN gives infinity. */
float power_without_dc(const std::vector<gr_complex> &samples)
{
    const auto n = static_cast<float>(samples.size());
    gr_complex energy;
    gr_complex sum;
    volk_32fc_x2_conjugate_dot_prod_32fc(&energy, samples.data(), samples.data(), samples.size());
    volk_32fc_accumulator_s32fc(&sum, samples.data(), samples.size());
    const float power = energy.real() / n - std::norm(sum / n);
    return std::isnan(power) ? INFINITY : power;
}

/* Fewer than n_bytes only at the end of the spans, or of the file. */
size_t read_spans(sample_source::input &source, char *data, size_t n_bytes)
{
    size_t n_done = 0;
    while (n_done < n_bytes && !source.spans.empty()) {
        sample_source::span &next = source.spans.back();
        if (next.offset > 0) { // a pipe cannot seek
            source.file->seek(std::exchange(next.offset, 0));
        }
        const size_t n_wanted = std::min<uint64_t>(n_bytes - n_done, next.n_bytes);
        const size_t n_read = source.file->read(data + n_done, n_wanted);
        n_done += n_read;
        next.n_bytes -= n_read;
        if (n_read < n_wanted) {
            source.spans.clear();
        } else if (next.n_bytes == 0) {
            source.spans.pop_back();
        }
    }
    return n_done;
}

} // namespace

sample_block::sample_block(const std::string &name, int n_inputs, int n_outputs)
    : gr::sync_block(name, io_signature::make(n_inputs, n_inputs, sizeof(gr_complex)),
                     io_signature::make(n_outputs, n_outputs, sizeof(gr_complex)))
{
}

std::string sample_block::error() const
{
    const std::lock_guard lock(d_error_mutex);
    return d_error;
}

int sample_block::fail(const std::exception &cause)
{
    const std::lock_guard lock(d_error_mutex);
    d_error = cause.what();
    return WORK_DONE;
}

sample_source::sample_source(std::vector<input> inputs, uint64_t max_samples, size_t n_padding,
                             time_marks marks)
    : sample_block("stbc_sample_source", 0, channels_in(inputs)), d_inputs(std::move(inputs)),
      d_n_left(max_samples), d_n_padding(n_padding), d_marks(std::move(marks))
{
    for (int port = 0; port < channels_in(d_inputs); port++) {
        set_min_output_buffer(port, recording_buffer_samples);
    }
    for (const input &source : d_inputs) {
        d_turn = std::min(d_turn, longest_turn(*source.file, source.layout, d_inputs.size()));
    }
}

size_t sample_source::read(input &source, size_t n_samples, void *const *channels)
{
    const auto [format, n_channels] = source.layout;
    const size_t step = source.layout.step_bytes();
    gr_complex *samples = n_channels == 1 ? static_cast<gr_complex *>(channels[0])
                                          : at_least(d_interleaved, n_samples * n_channels);
    char *stored = format.is_native() ? reinterpret_cast<char *>(samples)
                                      : at_least(d_stored, n_samples * step);
    n_samples = read_spans(source, stored, n_samples * step) / step;
    if (!format.is_native()) {
        format.decode(stored, n_samples * n_channels, samples);
    }
    for (int channel = 0; n_channels > 1 && channel < n_channels; channel++) {
        auto *output = static_cast<gr_complex *>(channels[channel]);
        for (size_t index = 0; index < n_samples; index++) {
            output[index] = samples[index * n_channels + channel];
        }
    }
    return n_samples;
}

size_t sample_source::pad(size_t room, gr_vector_void_star &outputs)
{
    const size_t n_zeros = nitems_written(0) > 0 ? std::min(room, d_n_padding) : 0;
    if (n_zeros > 0 && !std::exchange(d_is_padding, true)) {
        add_item_tag(0, nitems_written(0), d_padding_key, pmt::PMT_T);
    }
    for (void *output : outputs) {
        std::fill_n(static_cast<gr_complex *>(output), n_zeros, 0);
    }
    d_n_padding -= n_zeros;
    return n_zeros;
}

void sample_source::tag_times(size_t n_samples)
{
    for (; d_n_tagged < d_marks.size(); d_n_tagged++) {
        const auto [sample, seconds, fraction] = d_marks[d_n_tagged];
        if (sample >= nitems_written(0) + n_samples) {
            return;
        }
        add_item_tag(0, sample, d_time_key,
                     timestamp{static_cast<int64_t>(seconds), fraction}.to_pmt());
    }
}

int sample_source::work(int n_output, gr_vector_const_void_star &, gr_vector_void_star &outputs)
{
    size_t n_samples = std::min<uint64_t>(std::min<size_t>(n_output, d_turn), d_n_left);
    void *const *channels = outputs.data();
    try {
        for (input &source : d_inputs) {
            n_samples = read(source, n_samples, channels);
            channels += source.layout.n_channels;
        }
    } catch (const std::exception &cause) {
        return fail(cause);
    }
    tag_times(n_samples);
    d_n_left -= n_samples;
    if (n_samples == 0) {
        d_n_left = 0;
        n_samples = pad(n_output, outputs);
    }
    return n_samples > 0 ? static_cast<int>(n_samples) : WORK_DONE;
}

sample_sink::sample_sink(std::vector<std::shared_ptr<staged_file>> files, sample_layout layout)
    : sample_block("stbc_sample_sink", files.size() * layout.n_channels, 0),
      d_files(std::move(files)), d_layout(layout)
{
    for (const auto &file : d_files) {
        d_turn = std::min(d_turn, longest_turn(*file, d_layout, d_files.size()));
    }
}

void sample_sink::write(staged_file &file, size_t n_samples, const void *const *channels)
{
    const auto [format, n_channels] = d_layout;
    const size_t n_bytes = n_samples * d_layout.step_bytes();
    const auto *samples = static_cast<const gr_complex *>(channels[0]);
    if (n_channels > 1) {
        gr_complex *interleaved = at_least(d_interleaved, n_samples * n_channels);
        for (int channel = 0; channel < n_channels; channel++) {
            const auto *input = static_cast<const gr_complex *>(channels[channel]);
            for (size_t index = 0; index < n_samples; index++) {
                interleaved[index * n_channels + channel] = input[index];
            }
        }
        samples = interleaved;
    }
    if (format.is_native()) {
        file.write(samples, n_bytes);
    } else {
        char *stored = at_least(d_stored, n_bytes);
        format.encode(samples, n_samples * n_channels, stored);
        file.write(stored, n_bytes);
    }
}

void sample_sink::cut_to_common_length()
{
    const size_t step = d_layout.step_bytes();
    uint64_t n_bytes = UINT64_MAX;
    for (const auto &file : d_files) {
        n_bytes = std::min(n_bytes, file->size().value_or(d_n_samples * step));
    }
    d_n_samples = n_bytes / step;
    for (const auto &file : d_files) {
        file->try_to_cut(d_n_samples * step);
    }
}

time_marks sample_sink::marks(size_t first) const
{
    const std::lock_guard lock(d_marks_mutex);
    return {d_marks.begin() + static_cast<long>(std::min(first, d_marks.size())), d_marks.end()};
}

void sample_sink::note_times(size_t n_samples)
{
    std::vector<tag_t> tags;
    get_tags_in_window(tags, 0, 0, n_samples, d_time_key);
    const std::lock_guard lock(d_marks_mutex);
    for (const tag_t &tag : tags) {
        if (const std::optional<timestamp> time = timestamp::from_pmt(tag.value)) {
            d_marks.emplace_back(tag.offset, time->seconds, time->fraction);
        }
    }
}

int sample_sink::work(int n_input, gr_vector_const_void_star &inputs, gr_vector_void_star &)
{
    if (d_is_padding) {
        return n_input;
    }
    n_input = static_cast<int>(std::min<size_t>(n_input, d_turn));
    std::vector<tag_t> padding;
    get_tags_in_window(padding, 0, 0, n_input, d_padding_key);
    d_is_padding = !padding.empty();
    const size_t n_samples = d_is_padding ? padding[0].offset - nitems_read(0) : n_input;
    try {
        for (size_t index = 0; index < d_files.size(); index++) {
            write(*d_files[index], n_samples, &inputs[index * d_layout.n_channels]);
        }
    } catch (const std::exception &cause) {
        cut_to_common_length();
        return fail(cause);
    }
    note_times(n_samples);
    d_n_samples += n_samples;
    return n_input;
}

sample_probe::sample_probe(int n_channels, size_t window_samples)
    : sample_block("stbc_sample_probe", n_channels, 0), d_window_samples(window_samples),
      d_window(n_channels), d_loudest(n_channels)
{
}

void sample_probe::end_window()
{
    float power = 0;
    for (const std::vector<gr_complex> &channel : d_window) {
        power += power_without_dc(channel);
    }
    const bool is_remnant = d_window[0].size() < d_window_samples / 8 && !d_loudest[0].empty();
    if (power > d_greatest_power && !is_remnant) {
        d_greatest_power = power;
        d_loudest.swap(d_window);
    }
    for (std::vector<gr_complex> &channel : d_window) {
        channel.clear();
    }
}

int sample_probe::work(int n_input, gr_vector_const_void_star &inputs, gr_vector_void_star &)
{
    if (d_is_resting) {
        return n_input;
    }
    const size_t n_samples = std::min<size_t>(n_input, d_window_samples - d_window[0].size());
    for (size_t port = 0; port < inputs.size(); port++) {
        const auto *samples = static_cast<const gr_complex *>(inputs[port]);
        d_window[port].insert(d_window[port].end(), samples, samples + n_samples);
    }
    if (d_window[0].size() == d_window_samples) {
        end_window();
    }
    return static_cast<int>(n_samples);
}

const std::vector<std::vector<gr_complex>> &sample_probe::loudest()
{
    if (!d_window[0].empty()) {
        end_window();
    }
    return d_loudest;
}

} // namespace gr::stbc
