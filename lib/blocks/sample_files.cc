/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "sample_files.h"

#include <gnuradio/io_signature.h>
#include <volk/volk.h>

namespace gr::stbc
{
namespace
{

constexpr int ci16_bytes = 4;
constexpr int cf32_bytes = 8;
constexpr float ci16_full_scale = 32767;
constexpr float ci8_full_scale = 127;
constexpr long recording_buffer_samples = 1 << 16; // fewer thread switches than the default

void samples_from_integers(const void *stored, int sample_bytes, size_t count, gr_complex *samples)
{
    auto *parts = reinterpret_cast<float *>(samples);
    if (sample_bytes == ci16_bytes) {
        volk_16i_s32f_convert_32f(parts, static_cast<const int16_t *>(stored), ci16_full_scale,
                                  2 * count);
    } else {
        volk_8i_s32f_convert_32f(parts, static_cast<const int8_t *>(stored), ci8_full_scale,
                                 2 * count);
    }
}

/* Rounds, and clips at full scale. */
void samples_to_integers(const gr_complex *samples, size_t count, int sample_bytes, void *stored)
{
    const auto *parts = reinterpret_cast<const float *>(samples);
    if (sample_bytes == ci16_bytes) {
        volk_32f_s32f_convert_16i(static_cast<int16_t *>(stored), parts, ci16_full_scale,
                                  2 * count);
    } else {
        volk_32f_s32f_convert_8i(static_cast<int8_t *>(stored), parts, ci8_full_scale, 2 * count);
    }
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

sample_source::sample_source(std::vector<input> inputs, uint64_t max_samples)
    : sample_block("stbc_sample_source", 0, channels_in(inputs)), d_inputs(std::move(inputs)),
      d_n_left(max_samples)
{
    for (int port = 0; port < channels_in(d_inputs); port++) {
        set_min_output_buffer(port, recording_buffer_samples);
    }
}

size_t sample_source::read(const input &source, size_t n_samples, void *const *channels)
{
    const auto [sample_bytes, n_channels] = source.layout;
    const size_t step = source.layout.step_bytes();
    gr_complex *samples = n_channels == 1 ? static_cast<gr_complex *>(channels[0])
                                          : at_least(d_interleaved, n_samples * n_channels);
    if (sample_bytes == cf32_bytes) {
        n_samples = source.file->read(samples, n_samples * step) / step;
    } else {
        char *stored = at_least(d_stored, n_samples * step);
        n_samples = source.file->read(stored, n_samples * step) / step;
        samples_from_integers(stored, sample_bytes, n_samples * n_channels, samples);
    }
    for (int channel = 0; n_channels > 1 && channel < n_channels; channel++) {
        auto *output = static_cast<gr_complex *>(channels[channel]);
        for (size_t index = 0; index < n_samples; index++) {
            output[index] = samples[index * n_channels + channel];
        }
    }
    return n_samples;
}

int sample_source::work(int n_output, gr_vector_const_void_star &, gr_vector_void_star &outputs)
{
    size_t n_samples = std::min<uint64_t>(n_output, d_n_left);
    void *const *channels = outputs.data();
    try {
        for (const input &source : d_inputs) {
            n_samples = read(source, n_samples, channels);
            channels += source.layout.n_channels;
        }
    } catch (const std::exception &cause) {
        return fail(cause);
    }
    d_n_left -= n_samples;
    return n_samples > 0 ? static_cast<int>(n_samples) : WORK_DONE;
}

sample_sink::sample_sink(std::vector<std::shared_ptr<staged_file>> files, sample_layout layout)
    : sample_block("stbc_sample_sink", files.size() * layout.n_channels, 0),
      d_files(std::move(files)), d_layout(layout)
{
}

void sample_sink::write(staged_file &file, size_t n_samples, const void *const *channels)
{
    const auto [sample_bytes, n_channels] = d_layout;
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
    if (sample_bytes == cf32_bytes) {
        file.write(samples, n_bytes);
    } else {
        char *stored = at_least(d_stored, n_bytes);
        samples_to_integers(samples, n_samples * n_channels, sample_bytes, stored);
        file.write(stored, n_bytes);
    }
}

int sample_sink::work(int n_input, gr_vector_const_void_star &inputs, gr_vector_void_star &)
{
    try {
        for (size_t index = 0; index < d_files.size(); index++) {
            write(*d_files[index], n_input, &inputs[index * d_layout.n_channels]);
        }
    } catch (const std::exception &cause) {
        return fail(cause);
    }
    d_n_samples += n_input;
    return n_input;
}

} // namespace gr::stbc
