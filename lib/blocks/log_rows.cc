/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "log_rows.h"

#include "timestamp.h"

#include <algorithm>
#include <stbc/common.h>

namespace gr::stbc
{
namespace
{

constexpr int64_t log_version = 1;
constexpr size_t modulation_width = 9;
constexpr size_t fec_width = 8;
constexpr size_t receiver_width = 32;

log_text plain_text(std::string text, size_t width)
{
    const auto is_awkward = [](char it) { return it < ' ' || it > '~' || it == ',' || it == '"'; };
    text.resize(std::min(text.size(), width));
    std::replace_if(text.begin(), text.end(), is_awkward, '_');
    return {text, width};
}

log_text plain_text(const std::string &text)
{
    return plain_text(text, text.size());
}

/* A frame's metadata. With no frame, every value is zero or empty. */
class logged_frame
{
public:
    logged_frame() = default;

    explicit logged_frame(const pmt::pmt_t &pdu)
        : d_metadata(pmt::is_pair(pdu) ? pmt::car(pdu) : pmt::PMT_NIL)
    {
    }

    bool flag(const char *key) const { return read(key, pmt::to_bool); }
    int64_t whole(const char *key) const { return static_cast<int64_t>(read(key, pmt::to_uint64)); }
    double real(const char *key) const { return read(key, pmt::to_double); }
    float measure(const char *key) const { return read(key, pmt::to_float); }
    std::string text(const char *key) const { return read(key, pmt::symbol_to_string); }

    double time() const
    {
        return read("rx_time", [](const pmt::pmt_t &value) {
            return timestamp::from_pmt(value).value() - timestamp{};
        });
    }

    std::vector<double> positions() const
    {
        return read("positions", [](const pmt::pmt_t &value) {
            const std::vector<float> positions = pmt::f32vector_elements(value);
            return std::vector<double>(positions.begin(), positions.end());
        });
    }

    log_gains channel() const
    {
        const size_t n_positions = positions().size();
        const size_t n_tx = whole("n_tx");
        const size_t n_rx = whole("n_rx");
        return read("channel", [&](const pmt::pmt_t &value) {
            if (n_tx > STBC_MAX_TX || n_rx > STBC_MAX_RX ||
                pmt::length(value) != n_positions * n_tx * n_rx) {
                throw std::length_error("channel");
            }
            return log_gains{{n_positions, n_tx, n_rx}, pmt::c32vector_elements(value)};
        });
    }

private:
    template <typename Convert>
    auto read(const char *key, Convert convert) const
        -> std::decay_t<decltype(convert(pmt::PMT_NIL))>
    {
        if (!d_metadata) {
            return {};
        }
        try {
            return convert(pmt::dict_ref(d_metadata, pmt::mp(key), pmt::PMT_NIL));
        } catch (const std::exception &) {
            throw std::invalid_argument(
                fmt::format("it has no valid {}; connect the port \"heard\" of a receiver", key));
        }
    }

    pmt::pmt_t d_metadata;
};

log_row log_constants(const logged_frame &frame, const log_source &source)
{
    return {
        {"code", plain_text(frame.text("code"))},
        {"n_tx", frame.whole("n_tx")},
        {"n_rx", frame.whole("n_rx")},
        {"fft_size", frame.whole("fft_size")},
        {"positions", frame.positions()},
        {"recording_rate", source.rate > 0 ? source.rate : frame.real("sample_rate")},
        {"date", plain_text(source.date)},
        {"version", log_version},
    };
}

log_row log_columns(const logged_frame &frame, const log_source &source)
{
    const int64_t offset = frame.whole("offset");
    return {
        {"time", frame.time() - (source.rate > 0 ? source.delay / source.rate : 0)},
        {"offset", offset},
        {"recording_offset", static_cast<double>(offset) * source.step - source.delay},
        {"n_samples", frame.whole("n_samples")},
        {"n_bytes", frame.whole("n_bytes")},
        {"modulation", plain_text(frame.text("modulation"), modulation_width)},
        {"fec", plain_text(frame.text("fec"), fec_width)},
        {"crc_ok", frame.flag("crc_ok")},
        {"snr_db", frame.measure("snr_db")},
        {"interference_db", frame.measure("interference_db")},
        {"evm", frame.measure("evm")},
        {"carrier_offset", frame.measure("carrier_offset")},
        {"carrier_offset_hz", frame.measure("carrier_offset_hz")},
        {"channel_instant", frame.real("channel_instant")},
        {"channel_timing", frame.real("channel_timing")},
        {"receiver", plain_text(frame.text("receiver"), receiver_width)},
        {"sample_rate", frame.real("sample_rate")},
        {"frequency", source.frequency != 0 ? source.frequency : frame.real("frequency")},
        {"channel", frame.channel()},
    };
}

} // namespace

log_outline outline_of_frame(const pmt::pmt_t &pdu, const log_source &source)
{
    return {log_constants(logged_frame(pdu), source), row_of_frame(pdu, source)};
}

log_row row_of_frame(const pmt::pmt_t &pdu, const log_source &source)
{
    return log_columns(logged_frame(pdu), source);
}

log_outline outline_of_no_frame(const log_source &source)
{
    return {log_constants({}, source), log_columns({}, source)};
}

bool are_of_one_link(const pmt::pmt_t &pdu, const pmt::pmt_t &other)
{
    const auto link = [](const logged_frame &frame) {
        return std::tuple(frame.text("code"), frame.whole("n_tx"), frame.whole("n_rx"),
                          frame.whole("fft_size"), frame.positions());
    };
    return link(logged_frame(pdu)) == link(logged_frame(other));
}

} // namespace gr::stbc
