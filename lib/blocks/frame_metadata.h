/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What the PDU of a received frame says about it. docs/blocks.md lists the keys. */
#ifndef INCLUDED_STBC_FRAME_METADATA_H
#define INCLUDED_STBC_FRAME_METADATA_H

#include "frame_api.h"
#include "receive_clock.h"

#include <optional>
#include <tuple>
#include <utility>

namespace gr::stbc
{

/* For the frames of one receiver. Making and freeing a dictionary takes a tenth of a strong frame's
 * time, so frames share the entries that seldom change. */
class frame_describer
{
public:
    pmt::pmt_t describe(const stbc_frame &frame, const waveform &waveform,
                        const receive_clock &clock)
    {
        const size_t n_gains = static_cast<size_t>(frame.n_positions) * frame.n_tx * frame.n_rx;
        const double carrier_spacing = clock.rate() / waveform.fft_size;
        return make_dict(
            {
                {"channel", pmt::init_c32vector(n_gains, frame.channel)},
                {"channel_timing", pmt::from_double(frame.channel_timing)},
                {"channel_instant", pmt::from_double(frame.channel_instant)},
                {"carrier_offset_hz", pmt::from_double(frame.carrier_offset * carrier_spacing)},
                {"carrier_offset", pmt::from_double(frame.carrier_offset)},
                {"interference_db", pmt::from_double(frame.interference_db)},
                {"evm", pmt::from_double(frame.evm)},
                {"snr_db", pmt::from_double(frame.snr_db)},
                {"offset", pmt::from_uint64(frame.offset)},
                {"frequency", pmt::from_double(clock.frequency())},
                {"rx_time", clock.time_of(frame.offset).to_pmt()},
            },
            shared_entries(frame, waveform, clock.rate()));
    }

private:
    const pmt::pmt_t &shared_entries(const stbc_frame &frame, const waveform &waveform, double rate)
    {
        const std::tuple kind(frame.header.fec, frame.header.modulation, frame.n_samples, rate);
        if (std::exchange(d_kind, kind) != kind) {
            d_shared = make_dict({
                {"positions", pmt::init_f32vector(frame.n_positions, frame.positions)},
                {"n_rx", pmt::from_long(frame.n_rx)},
                {"n_tx", pmt::from_long(frame.n_tx)},
                {"fec", pmt::mp(stbc_fec_name(frame.header.fec))},
                {"modulation", pmt::mp(waveform.modulation_name(frame.header.modulation))},
                {"n_samples", pmt::from_uint64(frame.n_samples)},
                {"sample_rate", pmt::from_double(rate)},
            });
        }
        return d_shared;
    }

    std::optional<std::tuple<stbc_fec, stbc_modulation, size_t, double>> d_kind;
    pmt::pmt_t d_shared;
};

} // namespace gr::stbc

#endif
