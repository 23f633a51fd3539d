/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "bem_api.h"
#include "chunked.h"

namespace gr::stbc
{
namespace
{

/* The items of one window, on each side of the encoder. */
struct bem_window {
    explicit bem_window(const bem_format &format)
    {
        const stbc_code_info &info = format.code.info();
        in_range("n_rows", format.n_rows, 1, STBC_MAX_WINDOW / format.n_subchannels);
        n_slots = format.n_rows * format.n_subchannels * info.n_slots;
        n_symbols = format.n_rows * format.n_subchannels * info.n_symbols;
        n_known = in_range<long>("the length of known", format.known.size(), 0, n_symbols - 1);
    }

    int n_slots;
    int n_symbols;
    int n_known;
};

class bem_encoder_impl : public bem_encoder, public chunked_block
{
public:
    bem_encoder_impl(owned<stbc_bem_encoder> encoder, const bem_format &format, bem_window window)
        : gr::block("stbc_bem_encoder", complex_ports(1), complex_ports(format.code.info().n_tx)),
          chunked_block(window.n_symbols - window.n_known, window.n_slots),
          d_encoder(std::move(encoder)), d_tx(format.code.info().n_tx), d_rows(format.n_rows),
          d_symbols(format.known)
    {
        d_symbols.resize(window.n_symbols);
    }

private:
    void process(int n_windows, const gr_complex *const *inputs,
                 gr_complex *const *outputs) override
    {
        for (int window = 0; window < n_windows; window++) {
            std::copy_n(inputs[0] + window * d_in, d_in, d_symbols.end() - d_in);
            stbc_bem_encode(d_encoder.get(), d_symbols.data(), d_rows,
                            advance_ports(outputs, d_tx, window * d_out).data());
        }
    }

    const owned<stbc_bem_encoder> d_encoder;
    const int d_tx;
    const int d_rows;
    std::vector<gr_complex> d_symbols; /* the known ones, then a window's input */
};

class bem_decoder_impl : public bem_decoder, public chunked_block
{
public:
    bem_decoder_impl(owned<stbc_bem_decoder> decoder, int n_rx, bem_window window)
        : gr::block("stbc_bem_decoder", complex_ports(n_rx), complex_ports(1)),
          chunked_block(window.n_slots, window.n_symbols - window.n_known),
          d_decoder(std::move(decoder)), d_rx(n_rx), d_known(window.n_known)
    {
    }

private:
    void process(int n_windows, const gr_complex *const *inputs,
                 gr_complex *const *outputs) override
    {
        for (int window = 0; window < n_windows; window++) {
            const auto antennas = advance_ports(inputs, d_rx, window * d_in);
            gr_complex *symbols = outputs[0] + window * d_out;
            stbc_bem_result result{};
            if (stbc_bem_decode(d_decoder.get(), antennas.data(), &result, nullptr) == STBC_OK) {
                std::copy_n(result.estimates + d_known, d_out, symbols);
            } else {
                std::fill_n(symbols, d_out, 0);
            }
            const uint64_t offset = nitems_written(0) + window * d_out;
            add_item_tag(0, offset, d_quality_key, pmt::from_double(result.estimate.quality));
            add_item_tag(0, offset, d_noise_key, pmt::from_double(result.estimate.noise_power));
        }
    }

    const owned<stbc_bem_decoder> d_decoder;
    const int d_rx;
    const int d_known;
    const pmt::pmt_t d_quality_key = pmt::intern("quality");
    const pmt::pmt_t d_noise_key = pmt::intern("noise_power");
};

} // namespace

bem_encoder::sptr bem_encoder::make(const bem_format &format)
{
    auto encoder = make_bem_encoder(format);
    return gnuradio::make_block_sptr<bem_encoder_impl>(std::move(encoder), format,
                                                       bem_window(format));
}

bem_decoder::sptr bem_decoder::make(const bem_format &format, const std::vector<gr_complex> &basis,
                                    int n_rx, const std::string &modulation,
                                    const std::string &variant)
{
    auto decoder = make_bem_decoder(format, basis, n_rx, modulation, variant);
    return gnuradio::make_block_sptr<bem_decoder_impl>(std::move(decoder), n_rx,
                                                       bem_window(format));
}

time_reversal_modulator::sptr time_reversal_modulator::make(int n_antennas, int n_slots,
                                                            int n_subchannels, int prefix)
{
    auto modem = make_time_reversal(n_subchannels, n_slots, prefix);
    return make_per_antenna<time_reversal_modulator, stbc_time_reversal_modulate>(
        "stbc_time_reversal_modulator", n_antennas, {1, n_slots * n_subchannels},
        {1, n_slots * (prefix + n_subchannels)}, modem);
}

time_reversal_demodulator::sptr time_reversal_demodulator::make(int n_antennas, int n_slots,
                                                                int n_subchannels, int prefix)
{
    auto modem = make_time_reversal(n_subchannels, n_slots, prefix);
    return make_per_antenna<time_reversal_demodulator, stbc_time_reversal_demodulate>(
        "stbc_time_reversal_demodulator", n_antennas, {1, n_slots * (prefix + n_subchannels)},
        {1, n_slots * n_subchannels}, modem);
}

} // namespace gr::stbc
