/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What the PDU of a received frame says about it. docs/blocks.md lists the keys. */
#ifndef INCLUDED_STBC_FRAME_METADATA_H
#define INCLUDED_STBC_FRAME_METADATA_H

#include "frame_api.h"
#include "receive_clock.h"

namespace gr::stbc
{

inline pmt::pmt_t frame_metadata(const stbc_frame &frame, const waveform &waveform,
                                 const receive_clock &clock)
{
    const size_t n_gains = static_cast<size_t>(frame.n_positions) * frame.n_tx * frame.n_rx;
    const double carrier_spacing = clock.rate() / waveform.fft_size;
    return make_dict({
        {"channel", pmt::init_c32vector(n_gains, frame.channel)},
        {"channel_timing", pmt::from_double(frame.channel_timing)},
        {"channel_instant", pmt::from_double(frame.channel_instant)},
        {"positions", pmt::init_f32vector(frame.n_positions, frame.positions)},
        {"n_rx", pmt::from_long(frame.n_rx)},
        {"n_tx", pmt::from_long(frame.n_tx)},
        {"fec", pmt::mp(stbc_fec_name(frame.header.fec))},
        {"modulation", pmt::mp(waveform.modulation_name(frame.header.modulation))},
        {"carrier_offset_hz", pmt::from_double(frame.carrier_offset * carrier_spacing)},
        {"carrier_offset", pmt::from_double(frame.carrier_offset)},
        {"interference_db", pmt::from_double(frame.interference_db)},
        {"evm", pmt::from_double(frame.evm)},
        {"snr_db", pmt::from_double(frame.snr_db)},
        {"n_samples", pmt::from_uint64(frame.n_samples)},
        {"offset", pmt::from_uint64(frame.offset)},
        {"frequency", pmt::from_double(clock.frequency())},
        {"sample_rate", pmt::from_double(clock.rate())},
        {"rx_time", clock.time_of(frame.offset).to_pmt()},
    });
}

} // namespace gr::stbc

#endif
