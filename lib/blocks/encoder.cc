/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/encoder.h>

#include <gnuradio/io_signature.h>

namespace gr::stbc
{

class encoder_impl : public encoder
{
public:
    explicit encoder_impl(const code &code)
        : gr::block("stbc_encoder", io_signature::make(1, 1, sizeof(gr_complex)),
                    io_signature::make(code.info().n_tx, code.info().n_tx, sizeof(gr_complex))),
          d_code(code), d_symbols(code.info().n_symbols), d_slots(code.info().n_slots)
    {
        set_output_multiple(d_slots);
        set_relative_rate(d_slots, d_symbols);
    }

    void forecast(int n_output, gr_vector_int &required) override
    {
        required[0] = n_output / d_slots * d_symbols;
    }

    int general_work(int n_output, gr_vector_int &n_input, gr_vector_const_void_star &inputs,
                     gr_vector_void_star &outputs) override
    {
        const int n_blocks = std::min(n_output / d_slots, n_input[0] / d_symbols);
        stbc_code_encode_streams(d_code.get(), static_cast<const gr_complex *>(inputs[0]), n_blocks,
                                 reinterpret_cast<gr_complex *const *>(outputs.data()));
        consume_each(n_blocks * d_symbols);
        return n_blocks * d_slots;
    }

private:
    const code d_code;
    const int d_symbols;
    const int d_slots;
};

encoder::sptr encoder::make(const code &code)
{
    return gnuradio::make_block_sptr<encoder_impl>(code);
}

} // namespace gr::stbc
