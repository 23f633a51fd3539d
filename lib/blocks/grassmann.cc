/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/grassmann.h>

#include "chunked.h"
#include "frame_reader.h"
#include "internal/hooks.h"
#include "mapper_api.h"

#include <utility>

namespace gr::stbc
{
namespace
{

/* What stands for a codeword on a stream. */
struct codeword_items {
    enum { bits, indices, llrs } kind;
    int per_codeword;
    int item_size;
};

codeword_items parse_codeword_items(const codebook &book, const std::string &name, bool is_output)
{
    if (name == "indices") {
        return {codeword_items::indices, 1, sizeof(int32_t)};
    }
    if (name != "bits" && !(is_output && name == "llrs")) {
        throw std::invalid_argument((is_output ? "output is \"" : "input is \"") + name +
                                    "\"; allowed: bits, indices" + (is_output ? ", llrs" : ""));
    }
    call(stbc_codebook_check_bits, book.get());
    if (name == "bits") {
        return {codeword_items::bits, book.info().bits, sizeof(uint8_t)};
    }
    return {codeword_items::llrs, book.info().bits, sizeof(float)};
}

class grassmann_encoder_impl : public grassmann_encoder, public chunked_block
{
public:
    grassmann_encoder_impl(const codebook &book, codeword_items items)
        : gr::block("stbc_grassmann_encoder", io_signature::make(1, 1, items.item_size),
                    complex_ports(book.info().n_tx)),
          chunked_block(items.per_codeword, book.info().n_slots), d_book(book), d_items(items)
    {
    }

private:
    void process(int n_codewords, const gr_complex *const *inputs,
                 gr_complex *const *outputs) override
    {
        const void *input = inputs[0];
        if (d_items.kind == codeword_items::bits) {
            stbc_codebook_encode_bits(d_book.get(), static_cast<const uint8_t *>(input),
                                      n_codewords, outputs);
            return;
        }
        const size_t n_invalid = stbc_codebook_encode_streams(
            d_book.get(), static_cast<const int32_t *>(input), n_codewords, outputs);
        if (n_invalid && !std::exchange(d_has_warned, true)) {
            d_logger->warn("an index is outside 0 to {}; such indices are sent as silence",
                           d_book.info().size - 1);
        }
    }

    const codebook d_book;
    const codeword_items d_items;
    bool d_has_warned = false;
};

class grassmann_decoder_impl : public grassmann_decoder, public chunked_block, public frame_reader
{
public:
    grassmann_decoder_impl(owned<stbc_glrt> glrt, const stbc_glrt_config &config,
                           const stbc_codebook_info &book, codeword_items items)
        : gr::block("stbc_grassmann_decoder", complex_ports(config.n_rx),
                    io_signature::make(1, 1, items.item_size)),
          chunked_block(config.n_positions * book.n_slots, config.n_positions * items.per_codeword),
          d_glrt(std::move(glrt)), d_book(book), d_items(items)
    {
        set_relative_rate(d_out,
                          STBC_GLRT_HOLD_ROWS * d_in); // so that the input buffers hold as many
        if (const char *warning = stbc_glrt_warning(d_glrt.get())) {
            d_logger->warn("{}", warning);
        }
    }

    void forecast(int, gr_vector_int &required) override
    {
        std::fill(required.begin(), required.end(), d_rows_needed * d_in);
    }

    /* A call stops at the next frame. A row that the frame cuts short is dropped. */
    int general_work(int n_output, gr_vector_int &n_input, gr_vector_const_void_star &inputs,
                     gr_vector_void_star &outputs) override
    {
        const stretch next = look_ahead(0, common_items(n_input));
        const bool is_cut = next.end < common_items(n_input);
        const int n_rows = next.end / d_in;
        d_rows_needed = 1;
        if (n_rows == 0) {
            consume_each(is_cut ? next.end : 0);
            return 0;
        }
        if (next.tag) {
            const int n_first = check_frame(next.tag);
            if (n_rows < n_first && !is_cut) {
                d_rows_needed = n_first;
                return 0;
            }
            stbc_glrt_hold(d_glrt.get(), reinterpret_cast<const gr_complex *const *>(inputs.data()),
                           std::min(n_rows, n_first));
        }
        gr_vector_int n_usable(n_input.size(), next.end);
        return chunked_block::general_work(n_output, n_usable, inputs, outputs);
    }

private:
    /* Returns how many of its rows should choose the decoder's prior. */
    int check_frame(const pmt::pmt_t &tag)
    {
        int n_rows = 1;
        attempt("a frame will be lost", [&] {
            const frame_tag frame(tag);
            frame.check_code(d_book);
            frame_tag::check_setting("n_rx", detail()->ninputs(), frame.n_rx);
            frame_tag::check_setting("the number of positions that fft_size and carriers give",
                                     d_in / d_book.n_slots, frame.n_positions);
            n_rows = frame.n_rows;
        });
        return std::min<int>(n_rows, STBC_GLRT_HOLD_ROWS);
    }

    void process(int n_rows, const gr_complex *const *inputs, gr_complex *const *outputs) override
    {
        const auto output_if = [&](int kind) -> void * {
            return d_items.kind == kind ? outputs[0] : nullptr;
        };
        stbc_glrt_execute_streams(d_glrt.get(), inputs, n_rows,
                                  static_cast<int32_t *>(output_if(codeword_items::indices)),
                                  static_cast<uint8_t *>(output_if(codeword_items::bits)),
                                  static_cast<float *>(output_if(codeword_items::llrs)));
    }

    const owned<stbc_glrt> d_glrt;
    const code_outline d_book;
    const codeword_items d_items;
    int d_rows_needed = 1;
};

} // namespace

grassmann_encoder::sptr grassmann_encoder::make(const codebook &codebook, const std::string &input)
{
    return gnuradio::make_block_sptr<grassmann_encoder_impl>(
        codebook, parse_codeword_items(codebook, input, false));
}

grassmann_decoder::sptr grassmann_decoder::make(const codebook &codebook, int n_rx, int order,
                                                int blocks, const std::string &rule,
                                                const std::string &output, int fft_size,
                                                const std::vector<int> &carriers,
                                                size_t memory_limit)
{
    const codeword_items items = parse_codeword_items(codebook, output, true);
    const auto mapper = make_carrier_mapper(codebook.info().n_slots, "sfbc", fft_size, carriers);
    stbc_glrt_config config;
    stbc_glrt_defaults(&config);
    config.codebook = codebook.get();
    config.n_rx = n_rx;
    config.n_positions = stbc_mapper_get_info(mapper.get())->n_positions;
    config.positions = stbc_mapper_get_info(mapper.get())->positions;
    config.order = order;
    config.blocks = blocks;
    config.rule = parse(stbc_glrt_rule_parse, rule);
    config.memory_limit = memory_limit;
    return gnuradio::make_block_sptr<grassmann_decoder_impl>(
        own(call(stbc_glrt_create, &config), stbc_glrt_destroy), config, codebook.info(), items);
}

} // namespace gr::stbc
