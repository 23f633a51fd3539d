/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Between a stream per antenna, as blocks have them, and libstbc's arrays [slots, antennas]. */
#ifndef INCLUDED_STBC_ANTENNA_STREAMS_H
#define INCLUDED_STBC_ANTENNA_STREAMS_H

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

#include <algorithm>

namespace gr::stbc
{

/* Items first ... first + n - 1 of each input -> rows [n, antennas]. */
inline void interleave_antennas(const gr_vector_const_void_star &inputs, size_t first, size_t n,
                                gr_complex *rows)
{
    const size_t n_antennas = inputs.size();
    for (size_t antenna = 0; antenna < n_antennas; antenna++) {
        const gr_complex *input = static_cast<const gr_complex *>(inputs[antenna]) + first;
        for (size_t i = 0; i < n; i++) {
            rows[i * n_antennas + antenna] = input[i];
        }
    }
}

/* The reverse, into items first ... first + n - 1 of each output. */
inline void deinterleave_antennas(const gr_complex *rows, size_t first, size_t n,
                                  gr_vector_void_star &outputs)
{
    const size_t n_antennas = outputs.size();
    for (size_t antenna = 0; antenna < n_antennas; antenna++) {
        gr_complex *output = static_cast<gr_complex *>(outputs[antenna]) + first;
        for (size_t i = 0; i < n; i++) {
            output[i] = rows[i * n_antennas + antenna];
        }
    }
}

/* from [n_outer, n_inner, size] -> to [n_inner, n_outer, size]. Streams carry one row after
 * another, and libstbc's windows one sub-channel after another. */
template <typename Item>
void swap_block_axes(const Item *from, size_t n_outer, size_t n_inner, size_t size, Item *to)
{
    for (size_t block = 0; block < n_outer * n_inner; block++) {
        std::copy_n(from + block * size, size,
                    to + (block % n_inner * n_outer + block / n_inner) * size);
    }
}

inline int common_items(const gr_vector_int &n_input)
{
    return *std::min_element(n_input.begin(), n_input.end());
}

/* Whether some input is finished, with just n_items left to read. */
inline bool input_ends_after(const gr::block &block, int n_items)
{
    for (int port = 0; port < block.detail()->ninputs(); port++) {
        const buffer_reader_sptr input = block.detail()->input(port);
        const gr::thread::scoped_lock lock(*input->mutex());
        if (input->done() && input->items_available() == n_items) {
            return true;
        }
    }
    return false;
}

/* Adds one input's tags to the others', in order of offset. A tag that another antenna has brought
 * already is left out, since a transmitter copies each tag to all of its antennas. */
inline void merge_antenna_tags(std::vector<tag_t> &merged, const std::vector<tag_t> &tags)
{
    const auto earlier = [](const tag_t &a, const tag_t &b) { return a.offset < b.offset; };
    const size_t n_before = merged.size();
    for (const tag_t &tag : tags) {
        const auto range =
            std::equal_range(merged.begin(), merged.begin() + n_before, tag, earlier);
        const auto is_same = [&](const tag_t &other) {
            return pmt::eqv(other.key, tag.key) && pmt::equal(other.value, tag.value);
        };
        if (std::none_of(range.first, range.second, is_same)) {
            merged.push_back(tag);
        }
    }
    std::stable_sort(merged.begin(), merged.end(), earlier);
}

} // namespace gr::stbc

#endif
