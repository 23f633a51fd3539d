/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The functions of stbc/bem.h on numpy arrays. */
#ifndef INCLUDED_STBC_BEM_ARRAYS_H
#define INCLUDED_STBC_BEM_ARRAYS_H

#include "binding.h"

#include "blocks/bem_api.h"

namespace gr::stbc
{

inline py::ssize_t count_whole_rows(const std::string &name, const py::array &items,
                                    py::ssize_t per_row, int axis = 0)
{
    if (per_row < 1 || items.shape(axis) % per_row != 0) {
        throw py::value_error(name + " has length " + std::to_string(items.shape(axis)) +
                              "; allowed: whole rows, so a multiple of " + std::to_string(per_row));
    }
    return items.shape(axis) / per_row;
}

inline std::vector<gr_complex> flat_entries(const optional_array &values)
{
    return values ? std::vector(values->data(), values->data() + values->size())
                  : std::vector<gr_complex>();
}

/* The C functions refuse sizes that are out of range, so these need only keep the array small. */
inline complex_array new_basis(long long n_subchannels, long long order)
{
    const bool is_allowed =
        n_subchannels <= STBC_MAX_SUBCHANNELS && order >= 1 && order <= n_subchannels;
    return is_allowed ? new_array({n_subchannels, order}) : new_array({0, 0});
}

inline complex_array make_delay_basis(const array<float> &positions, int fft_size,
                                      const py::object &taps)
{
    const bool is_count = !py::hasattr(taps, "__len__");
    const array<float> delays = is_count ? py::module_::import("numpy").attr("arange")(taps) : taps;
    check_shape("positions", positions, {{"C"}});
    check_shape("delays", delays, {{"order"}});
    auto basis = new_basis(positions.size(), delays.size());
    call(stbc_delay_basis, positions.data(), positions.size(), fft_size, delays.data(),
         delays.size(), basis.mutable_data());
    return basis;
}

inline complex_array make_fourier_basis(int n_subchannels, int order)
{
    auto basis = new_basis(n_subchannels, order);
    call(stbc_fourier_basis, n_subchannels, order, basis.mutable_data());
    return basis;
}

inline complex_array make_slepian_basis(int n_subchannels, int order,
                                        std::optional<double> max_doppler)
{
    auto basis = new_basis(n_subchannels, order);
    call(stbc_slepian_basis, n_subchannels, order,
         max_doppler.value_or(0.5 * (order - 1) / n_subchannels), basis.mutable_data());
    return basis;
}

inline complex_array make_kronecker_basis(const complex_array &time, const complex_array &frequency)
{
    check_shape("time", time, {{"rows"}, {"order"}});
    check_shape("frequency", frequency, {{"positions"}, {"order"}});
    auto basis = new_basis(time.shape(0) * frequency.shape(0), time.shape(1) * frequency.shape(1));
    call(stbc_kronecker_basis, time.data(), time.shape(0), time.shape(1), frequency.data(),
         frequency.shape(0), frequency.shape(1), basis.mutable_data());
    return basis;
}

inline complex_array make_antenna_rotations(int n_subchannels, int n_tx, uint64_t seed)
{
    const int size = std::clamp<int>(n_tx, 0, STBC_MAX_TX);
    auto rotations =
        new_array({std::clamp<int>(n_subchannels, 0, STBC_MAX_SUBCHANNELS), size, size});
    call(stbc_antenna_rotations, n_subchannels, n_tx, seed, rotations.mutable_data());
    return rotations;
}

inline bem_format make_bem_format(const code &code, int n_subchannels, int n_rows,
                                  const py::object &precoder, const optional_array &rotations,
                                  const optional_array &known)
{
    const int n_tx = code.info().n_tx;
    if (rotations) {
        check_shape("rotations", *rotations,
                    {{"C", n_subchannels}, {"n_tx", n_tx}, {"n_tx", n_tx}});
    }
    bem_format format{code,   n_subchannels,      "none", {}, flat_entries(rotations),
                      n_rows, flat_entries(known)};
    if (py::isinstance<py::str>(precoder)) {
        format.precoder = precoder.cast<std::string>();
    } else if (!precoder.is_none()) {
        const complex_array matrix = precoder;
        check_shape("precoder", matrix, {{"C", n_subchannels}, {"C", n_subchannels}});
        format.precoder = "matrix";
        format.precoder_matrix = flat_entries(matrix);
    }
    return format;
}

inline py::object encode_bem_array(const complex_array &symbols, const code &code,
                                   int n_subchannels, const py::object &precoder,
                                   const optional_array &rotations)
{
    const stbc_code_info &info = code.info();
    const auto encoder =
        make_bem_encoder(make_bem_format(code, n_subchannels, 1, precoder, rotations, {}));
    check_shape("symbols", symbols, {{"N C"}, {"n_symbols", info.n_symbols}});
    const py::ssize_t n_rows = count_whole_rows("symbols", symbols, n_subchannels);
    if (info.is_real) {
        py::cast(code).attr("encode")(symbols); // refuses imaginary parts
    }
    auto streams = new_array({info.n_tx, symbols.shape(0), info.n_slots});
    stbc_bem_encode(encoder.get(), symbols.data(), n_rows, writable_rows(streams).data());
    return streams.attr("transpose")(1, 2, 0);
}

struct bem_decoded {
    complex_array symbols;
    complex_array estimates;
    complex_array channel;
    float noise_power;
    float quality;
};

inline bem_decoded decode_bem_array(const complex_array &rx, const code &code,
                                    const complex_array &basis, const std::string &modulation,
                                    const py::object &precoder, const optional_array &rotations,
                                    const optional_array &known, const std::string &variant)
{
    const stbc_code_info &info = code.info();
    check_shape("rx", rx, {{"N C"}, {"n_slots", info.n_slots}, {"n_rx"}});
    check_shape("basis", basis, {{"C"}, {"order"}});
    const int n_rows = count_whole_rows("rx", rx, basis.shape(0));
    const auto decoder =
        make_bem_decoder(make_bem_format(code, basis.shape(0), n_rows, precoder, rotations, known),
                         flat_entries(basis), rx.shape(2), modulation, variant);
    const complex_array streams = rx.attr("transpose")(2, 0, 1);
    stbc_bem_result result;
    {
        const py::gil_scoped_release unlocked;
        call(stbc_bem_decode, decoder.get(), rows_of(streams).data(), &result);
    }
    return {new_array({rx.shape(0), info.n_symbols}, result.symbols),
            new_array({rx.shape(0), info.n_symbols}, result.estimates),
            new_array({basis.shape(0), info.n_tx, rx.shape(2)}, result.estimate.channel),
            result.estimate.noise_power, result.estimate.quality};
}

inline complex_array modulate_time_reversal_array(const complex_array &blocks, int n_subchannels,
                                                  int prefix)
{
    check_shape("blocks", blocks, {{"N C"}, {"n_slots"}, {"n_antennas"}});
    const auto modem = make_time_reversal(n_subchannels, blocks.shape(1), prefix);
    const py::ssize_t n_rows = count_whole_rows("blocks", blocks, n_subchannels);
    auto samples =
        new_array({blocks.shape(2), n_rows * blocks.shape(1) * (prefix + n_subchannels)});
    const complex_array streams = blocks.attr("transpose")(2, 0, 1);
    stbc_time_reversal_modulate(modem.get(), streams.data(), n_rows * blocks.shape(2),
                                samples.mutable_data());
    return samples;
}

inline py::object demodulate_time_reversal_array(const complex_array &samples, int n_slots,
                                                 int n_subchannels, int prefix)
{
    check_shape("samples", samples, {{"n_antennas"}, {"samples"}});
    const auto modem = make_time_reversal(n_subchannels, n_slots, prefix);
    const py::ssize_t n_rows =
        count_whole_rows("samples", samples, n_slots * (prefix + n_subchannels), 1);
    auto streams = new_array({samples.shape(0), n_rows * n_subchannels, n_slots});
    stbc_time_reversal_demodulate(modem.get(), samples.data(), n_rows * samples.shape(0),
                                  streams.mutable_data());
    return streams.attr("transpose")(1, 2, 0);
}

} // namespace gr::stbc

#endif
