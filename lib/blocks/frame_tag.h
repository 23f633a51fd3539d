/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The tag that starts a frame on a stream. It is plain data, so that any block can read, pass on or
 * store it. docs/blocks.md lists its keys. */
#ifndef INCLUDED_STBC_FRAME_TAG_H
#define INCLUDED_STBC_FRAME_TAG_H

#include "frame_metadata.h"

#include <stbc/open_frame.h>

namespace gr::stbc
{

inline constexpr const char *FRAME_TAG = "stbc_frame";

/* What a code or a codebook looks like from outside. */
struct code_outline {
    template <typename Info>
    explicit code_outline(const Info &info)
        : name(info.name), n_tx(info.n_tx), n_slots(info.n_slots)
    {
    }

    static code_outline of(const waveform &waveform)
    {
        const stbc_waveform parts = waveform.get();
        return parts.code ? code_outline(*stbc_code_get_info(parts.code))
                          : code_outline(*stbc_codebook_get_info(parts.codebook));
    }

    std::string name;
    int n_tx;
    int n_slots;
};

inline pmt::pmt_t make_frame_tag(const stbc_open_frame &frame, const stbc_frame &report,
                                 const waveform &waveform, const code_outline &code,
                                 const receive_clock &clock)
{
    const size_t n_gains = static_cast<size_t>(report.n_positions) * report.n_tx * report.n_rx;
    return make_dict({
        {"metadata", frame_describer().describe(report, waveform, clock)},
        {"carriers", pmt::init_s32vector(waveform.carriers.size(), waveform.carriers)},
        {"prefix", pmt::from_long(waveform.prefix)},
        {"fft_size", pmt::from_long(waveform.fft_size)},
        {"mapping", pmt::mp(waveform.mapping)},
        {"code", pmt::mp(code.name)},
        {"training", pmt::init_c32vector(2 * n_gains, frame.training)},
        {"channel", pmt::init_c32vector(n_gains, frame.channel)},
        {"noise_power", pmt::from_double(frame.noise_power)},
        {"n_rx", pmt::from_long(report.n_rx)},
        {"n_tx", pmt::from_long(report.n_tx)},
        {"n_slots", pmt::from_long(code.n_slots)},
        {"n_positions", pmt::from_long(report.n_positions)},
        {"n_rows", pmt::from_long(frame.n_rows)},
        {"fec", pmt::mp(stbc_fec_name(frame.header.fec))},
        {"modulation", pmt::mp(waveform.modulation_name(frame.header.modulation))},
        {"n_bytes", pmt::from_long(frame.header.n_bytes)},
        {"rx_time", clock.time_of(report.offset).to_pmt()},
    });
}

/* The tag, read back. */
class frame_tag
{
public:
    /* Throws std::invalid_argument unless the value is such a tag. */
    explicit frame_tag(const pmt::pmt_t &value) : d_value(value)
    {
        const std::string modulation = text("modulation");
        header = {static_cast<size_t>(number("n_bytes", 1, STBC_MAX_PAYLOAD)),
                  modulation == "grassmann" ? STBC_BPSK : parse(stbc_modulation_parse, modulation),
                  parse(stbc_fec_parse, text("fec"))};
        n_tx = number("n_tx", 1, STBC_MAX_TX);
        n_rx = number("n_rx", 1, STBC_MAX_RX);
        n_slots = number("n_slots", 1, STBC_MAX_CODEWORD_SLOTS);
        n_positions = number("n_positions", 1, STBC_MAX_FFT);
        n_rows = number("n_rows", 1, max_items / (n_positions * n_slots));
        noise_power = static_cast<float>(pmt::to_double(field("noise_power", pmt::is_real)));
        channel = gains("channel", 1);
        training = gains("training", 2);
    }

    /* On each antenna's stream. */
    size_t n_items() const { return static_cast<size_t>(n_rows) * n_positions * n_slots; }

    std::string text(const char *key) const
    {
        return pmt::symbol_to_string(field(key, pmt::is_symbol));
    }

    int number(const char *key, long low, long high) const
    {
        return static_cast<int>(
            in_range(key, pmt::to_long(field(key, pmt::is_integer)), low, high));
    }

    pmt::pmt_t metadata() const { return field("metadata", pmt::is_dict); }

    /* It points into this object. blocks is [n_positions, n_rows, n_slots, n_rx]. */
    stbc_open_frame with_blocks(const gr_complex *blocks) const
    {
        return {header, n_rows, blocks, channel.data(), training.data(), noise_power};
    }

    /* The frame's waveform, given one that holds its code. */
    waveform with_code(waveform result) const
    {
        check_code(code_outline::of(result));
        result.mapping = text("mapping");
        result.fft_size = number("fft_size", STBC_MIN_FFT, STBC_MAX_FFT);
        result.prefix = number("prefix", 0, STBC_MAX_FFT);
        result.carriers = pmt::s32vector_elements(field("carriers", pmt::is_s32vector));
        return result;
    }

    /* Both throw std::invalid_argument if a block's setting is not the frame's. */
    static void check_setting(const char *name, int setting, int frames)
    {
        if (setting != frames) {
            throw std::invalid_argument(
                fmt::format("{} is {}, but the frame's is {}", name, setting, frames));
        }
    }

    void check_code(const code_outline &code) const
    {
        const std::string name = text("code");
        if (name != code.name && name != "custom" && code.name != "custom") {
            throw std::invalid_argument(
                fmt::format("code is {}, but the frame's is {}", code.name, name));
        }
        check_setting("the code's n_tx", code.n_tx, n_tx);
        check_setting("the code's n_slots", code.n_slots, n_slots);
    }

    stbc_frame_header header{};
    int n_tx;
    int n_rx;
    int n_slots;
    int n_positions;
    int n_rows;
    float noise_power;
    std::vector<gr_complex> channel;
    std::vector<gr_complex> training;

private:
    static constexpr long max_items = 1 << 22;

    template <typename Test>
    pmt::pmt_t field(const char *key, Test has_type) const
    {
        try {
            pmt::pmt_t value = pmt::dict_ref(d_value, pmt::mp(key), pmt::PMT_F);
            if (has_type(value)) {
                return value;
            }
        } catch (const pmt::exception &) { // not a dictionary
        }
        throw std::invalid_argument(
            fmt::format("the tag {} lacks {}, or has it as another type", FRAME_TAG, key));
    }

    std::vector<gr_complex> gains(const char *key, int n_channels) const
    {
        std::vector<gr_complex> values = pmt::c32vector_elements(field(key, pmt::is_c32vector));
        check_setting(fmt::format("the length of {}", key).c_str(), values.size(),
                      n_channels * n_positions * n_tx * n_rx);
        return values;
    }

    pmt::pmt_t d_value;
};

} // namespace gr::stbc

#endif
