/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/differential.h>

#include "antenna_streams.h"
#include "chunked.h"
#include "estimator_api.h"

namespace gr::stbc
{

class differential_encoder_impl : public differential_encoder
{
public:
    differential_encoder_impl(const code &code, int n_subchannels)
        : gr::block("stbc_differential_encoder", complex_ports(1), complex_ports(code.info().n_tx)),
          d_kernel(make_differential(code, 1, n_subchannels)), d_n_references(n_subchannels),
          d_symbols(code.info().n_symbols), d_slots(code.info().n_slots)
    {
        set_output_multiple(d_slots);
        set_relative_rate(d_slots, d_symbols);
        set_tag_propagation_policy(TPP_DONT);
    }

    void forecast(int n_output, gr_vector_int &required) override
    {
        required[0] = n_output / d_slots * d_symbols;
    }

    int general_work(int n_output, gr_vector_int &n_input, gr_vector_const_void_star &inputs,
                     gr_vector_void_star &outputs) override
    {
        if (nitems_written(0) == 0) {
            stbc_differential_reset(d_kernel.get());
        }
        if (nitems_written(0) < d_n_references * d_slots) {
            deinterleave_antennas(stbc_differential_reference(d_kernel.get()), 0, d_slots, outputs);
            return d_slots;
        }
        const int n_blocks = std::min(n_output / d_slots, n_input[0] / d_symbols);
        d_blocks.resize(std::max(d_blocks.size(), outputs.size() * n_blocks * d_slots));
        stbc_differential_encode(d_kernel.get(), static_cast<const gr_complex *>(inputs[0]),
                                 n_blocks, d_blocks.data());
        deinterleave_antennas(d_blocks.data(), 0, n_blocks * d_slots, outputs);
        std::vector<tag_t> tags;
        get_tags_in_window(tags, 0, 0, n_blocks * d_symbols);
        for (tag_t &tag : tags) {
            tag.offset = (tag.offset / d_symbols + d_n_references) * d_slots;
            for (size_t port = 0; port < outputs.size(); port++) {
                add_item_tag(port, tag);
            }
        }
        consume_each(n_blocks * d_symbols);
        return n_blocks * d_slots;
    }

private:
    const owned<stbc_differential> d_kernel;
    const uint64_t d_n_references;
    const int d_symbols;
    const int d_slots;
    std::vector<gr_complex> d_blocks;
};

differential_encoder::sptr differential_encoder::make(const code &code, int n_subchannels)
{
    return gnuradio::make_block_sptr<differential_encoder_impl>(code, n_subchannels);
}

class differential_decoder_impl : public differential_decoder
{
public:
    differential_decoder_impl(owned<stbc_differential> kernel, const stbc_code_info &info, int n_rx,
                              int n_subchannels)
        : gr::block("stbc_differential_decoder", complex_ports(n_rx), complex_ports(1)),
          d_kernel(std::move(kernel)), d_n_references(n_subchannels), d_symbols(info.n_symbols),
          d_slots(info.n_slots)
    {
        set_output_multiple(d_symbols);
        set_relative_rate(d_symbols, d_slots);
        set_tag_propagation_policy(TPP_DONT);
    }

    void forecast(int n_output, gr_vector_int &required) override
    {
        std::fill(required.begin(), required.end(), n_output / d_symbols * d_slots);
    }

    int general_work(int n_output, gr_vector_int &n_input, gr_vector_const_void_star &inputs,
                     gr_vector_void_star &outputs) override
    {
        if (nitems_read(0) == 0) {
            stbc_differential_reset(d_kernel.get());
        }
        const int n_blocks = std::min(n_output / d_symbols, common_items(n_input) / d_slots);
        d_rx.resize(std::max(d_rx.size(), inputs.size() * n_blocks * d_slots));
        interleave_antennas(inputs, 0, n_blocks * d_slots, d_rx.data());
        const size_t n_decoded = stbc_differential_decode(d_kernel.get(), d_rx.data(), n_blocks,
                                                          static_cast<gr_complex *>(outputs[0]));
        std::vector<tag_t> merged;
        std::vector<tag_t> tags;
        for (size_t port = 0; port < inputs.size(); port++) {
            get_tags_in_window(tags, port, 0, n_blocks * d_slots);
            merge_antenna_tags(merged, tags);
        }
        for (tag_t &tag : merged) {
            const uint64_t block = std::max(tag.offset / d_slots, d_n_references) - d_n_references;
            tag.offset = block * d_symbols;
            add_item_tag(0, tag);
        }
        consume_each(n_blocks * d_slots);
        return n_decoded * d_symbols;
    }

private:
    const owned<stbc_differential> d_kernel;
    const uint64_t d_n_references;
    const int d_symbols;
    const int d_slots;
    std::vector<gr_complex> d_rx;
};

differential_decoder::sptr differential_decoder::make(const code &code, int n_rx, int n_subchannels)
{
    return gnuradio::make_block_sptr<differential_decoder_impl>(
        make_differential(code, n_rx, n_subchannels), code.info(), n_rx, n_subchannels);
}

} // namespace gr::stbc
