/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Streams from and to recordings, for the stbc command. Not a public interface.
 *
 * GNU Radio's file sink cannot report a full disk to its caller, and its blocks would need three
 * threads to take interleaved integer channels apart. */
#ifndef INCLUDED_STBC_SAMPLE_FILES_H
#define INCLUDED_STBC_SAMPLE_FILES_H

#include "files.h"

#include <gnuradio/sync_block.h>

#include <mutex>

namespace gr::stbc
{

/* How one file holds its samples. */
struct sample_layout {
    int sample_bytes; // 8, 4 or 2, for cf32, ci16 or ci8
    int n_channels;   // interleaved

    size_t step_bytes() const { return static_cast<size_t>(sample_bytes) * n_channels; }
};

/* The ports are the channels of each file in turn. The first error ends the block. */
class GR_STBC_API sample_block : public gr::sync_block
{
public:
    std::string error() const;

protected:
    sample_block(const std::string &name, int n_inputs, int n_outputs);

    int fail(const std::exception &cause);

    std::vector<char> d_stored;            // as in the file
    std::vector<gr_complex> d_interleaved; // [n_samples, n_channels]

private:
    mutable std::mutex d_error_mutex;
    std::string d_error;
};

class GR_STBC_API sample_source : public sample_block
{
public:
    struct input {
        std::shared_ptr<open_file> file; // at its first sample
        sample_layout layout;
    };

    /* Ends after max_samples, or with the shortest file. */
    sample_source(std::vector<input> inputs, uint64_t max_samples);

    int work(int n_output, gr_vector_const_void_star &, gr_vector_void_star &outputs) override;

private:
    size_t read(const input &source, size_t n_samples, void *const *channels);

    const std::vector<input> d_inputs;
    uint64_t d_n_left;
};

class GR_STBC_API sample_sink : public sample_block
{
public:
    sample_sink(std::vector<std::shared_ptr<staged_file>> files, sample_layout layout);

    int work(int n_input, gr_vector_const_void_star &inputs, gr_vector_void_star &) override;

    /* Per channel. Call it once the flowgraph has stopped. */
    uint64_t n_samples() const { return d_n_samples; }

private:
    void write(staged_file &file, size_t n_samples, const void *const *channels);

    const std::vector<std::shared_ptr<staged_file>> d_files;
    const sample_layout d_layout;
    uint64_t d_n_samples = 0;
};

} // namespace gr::stbc

#endif
