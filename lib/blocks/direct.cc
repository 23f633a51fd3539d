/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/direct.h>

#include "chunked.h"
#include "direct_api.h"

namespace gr::stbc
{

class direct_encoder_impl : public direct_encoder, public chunked_block
{
public:
    direct_encoder_impl(owned<stbc_direct_encoder> encoder, int burst_length, int oversampling)
        : gr::block("stbc_direct_encoder", io_signature::make(1, 1, sizeof(uint8_t)),
                    complex_ports(STBC_DIRECT_TX)),
          chunked_block(burst_length - 1, burst_length * oversampling),
          d_encoder(std::move(encoder))
    {
    }

private:
    void process(int n_bursts, const gr_complex *const *inputs, gr_complex *const *outputs) override
    {
        stbc_direct_encode(d_encoder.get(), reinterpret_cast<const uint8_t *>(inputs[0]), n_bursts,
                           outputs);
    }

    const owned<stbc_direct_encoder> d_encoder;
};

class direct_decoder_impl : public direct_decoder, public chunked_block
{
public:
    direct_decoder_impl(owned<stbc_direct_decoder> decoder, int n_rx, int burst_length,
                        int oversampling)
        : gr::block("stbc_direct_decoder", complex_ports(n_rx),
                    io_signature::make(1, 1, sizeof(uint8_t))),
          chunked_block(burst_length * oversampling, burst_length - 1),
          d_decoder(std::move(decoder)), d_rx(n_rx)
    {
    }

private:
    void process(int n_bursts, const gr_complex *const *inputs, gr_complex *const *outputs) override
    {
        for (int burst = 0; burst < n_bursts; burst++) {
            const auto antennas = advance_ports(inputs, d_rx, burst * d_in);
            uint8_t *bits = reinterpret_cast<uint8_t *>(outputs[0]) + burst * d_out;
            stbc_direct_result result{};
            if (stbc_direct_decode(d_decoder.get(), antennas.data(), &result, nullptr) == STBC_OK) {
                std::copy_n(result.bits, d_out, bits);
            } else {
                std::fill_n(bits, d_out, 0);
                result.order = -1;
            }
            const uint64_t offset = nitems_written(0) + burst * d_out;
            add_item_tag(0, offset, d_confidence_key, pmt::from_double(result.confidence));
            add_item_tag(0, offset, d_reliable_key, pmt::from_bool(result.reliable));
            add_item_tag(0, offset, d_order_key, pmt::from_long(result.order));
        }
    }

    const owned<stbc_direct_decoder> d_decoder;
    const int d_rx;
    const pmt::pmt_t d_confidence_key = pmt::intern("confidence");
    const pmt::pmt_t d_reliable_key = pmt::intern("reliable");
    const pmt::pmt_t d_order_key = pmt::intern("order");
};

direct_encoder::sptr direct_encoder::make(int burst_length, int oversampling,
                                          const std::vector<float> &pulse)
{
    return gnuradio::make_block_sptr<direct_encoder_impl>(
        make_direct_encoder(burst_length, oversampling, pulse), burst_length, oversampling);
}

direct_decoder::sptr direct_decoder::make(int n_rx, int burst_length, int oversampling, int order,
                                          const std::string &form, int smoothing)
{
    return gnuradio::make_block_sptr<direct_decoder_impl>(
        make_direct_decoder(n_rx, burst_length, oversampling, order, form, smoothing, false), n_rx,
        burst_length, oversampling);
}

} // namespace gr::stbc
