/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Streams from and to recordings, for the stbc command. Not a public interface.
 *
 * GNU Radio's file sink cannot report a full disk to its caller, and its blocks would need three
 * threads to take interleaved integer channels apart.
 *
 * A stop interrupts their waits for a pipe inside work(), so their flowgraph cannot be unlocked:
 * see is_stopping(). The command never locks one. */
#ifndef INCLUDED_STBC_SAMPLE_FILES_H
#define INCLUDED_STBC_SAMPLE_FILES_H

#include "files.h"
#include "sample_format.h"

#include <gnuradio/sync_block.h>

#include <atomic>
#include <cmath>
#include <mutex>

namespace gr::stbc
{

/* How one file holds its samples. */
struct sample_layout {
    sample_format format;
    int n_channels; // interleaved

    size_t step_bytes() const { return format.sample_bytes() * n_channels; }
};

/* The tags rx_time of a stream, in order: a sample, and its time as whole seconds and a fraction.
 */
using time_marks = std::vector<std::tuple<uint64_t, uint64_t, double>>;

/* The ports are the channels of each file in turn. The first error ends the block. */
class GR_STBC_API sample_block : public gr::sync_block
{
public:
    std::string error() const;

protected:
    sample_block(const std::string &name, int n_inputs, int n_outputs);

    int fail(const std::exception &cause);

    /* Tags the first of the zeros that a source adds, so that a sink leaves them out. */
    const pmt::pmt_t d_padding_key = pmt::mp("stbc_padding");
    const pmt::pmt_t d_time_key = pmt::mp("rx_time");
    size_t d_turn = SIZE_MAX;              // the most samples that one call moves
    std::vector<char> d_stored;            // as in the file
    std::vector<gr_complex> d_interleaved; // [n_samples, n_channels]

private:
    mutable std::mutex d_error_mutex;
    std::string d_error;
};

class GR_STBC_API sample_source : public sample_block
{
public:
    struct span {
        uint64_t offset;
        uint64_t n_bytes;
    };

    struct input {
        std::shared_ptr<open_file> file;
        sample_layout layout;
        std::vector<span> spans; // what is left to read, the next one last
    };

    /* Ends after max_samples, or with the shortest file. Unless that was empty, n_padding zeros
     * follow, to push the last samples through a filter. */
    sample_source(std::vector<input> inputs, uint64_t max_samples, size_t n_padding,
                  time_marks marks);

    int work(int n_output, gr_vector_const_void_star &, gr_vector_void_star &outputs) override;

private:
    size_t read(input &source, size_t n_samples, void *const *channels);
    size_t pad(size_t room, gr_vector_void_star &outputs);
    void tag_times(size_t n_samples);

    std::vector<input> d_inputs;
    uint64_t d_n_left;
    size_t d_n_padding; // still to add
    bool d_is_padding = false;
    const time_marks d_marks;
    size_t d_n_tagged = 0; // of those
};

class GR_STBC_API sample_sink : public sample_block
{
public:
    /* If a write fails, the files are cut to the whole samples that all of them took. */
    sample_sink(std::vector<std::shared_ptr<staged_file>> files, sample_layout layout);

    int work(int n_input, gr_vector_const_void_star &inputs, gr_vector_void_star &) override;

    /* Per channel. Call it once the flowgraph has stopped. */
    uint64_t n_samples() const { return d_n_samples; }

    /* Those of the samples written, from this one on. Any thread may call it. */
    time_marks marks(size_t first) const;

private:
    void note_times(size_t n_samples);
    void write(staged_file &file, size_t n_samples, const void *const *channels);
    void cut_to_common_length();

    const std::vector<std::shared_ptr<staged_file>> d_files;
    const sample_layout d_layout;
    uint64_t d_n_samples = 0;
    bool d_is_padding = false;
    mutable std::mutex d_marks_mutex;
    time_marks d_marks;
};

/* Keeps the loudest window of a stream, to tell from it why no frame was found. */
class GR_STBC_API sample_probe : public sample_block
{
public:
    sample_probe(int n_channels, size_t window_samples);

    int work(int n_input, gr_vector_const_void_star &inputs, gr_vector_void_star &) override;

    /* From now on it spends no time on the samples. */
    void rest() { d_is_resting = true; }

    /* [n_channels, n]. DC does not count, and NaN is loud. Call it once the flowgraph has stopped.
     */
    const std::vector<std::vector<gr_complex>> &loudest();

private:
    void end_window();

    const size_t d_window_samples;
    std::vector<std::vector<gr_complex>> d_window;
    std::vector<std::vector<gr_complex>> d_loudest;
    float d_greatest_power = -INFINITY;
    std::atomic<bool> d_is_resting = false;
};

} // namespace gr::stbc

#endif
