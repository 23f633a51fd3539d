/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The C frame synchroniser and payload decoder, for the blocks and for the bindings. */
#ifndef INCLUDED_STBC_OPEN_FRAME_API_H
#define INCLUDED_STBC_OPEN_FRAME_API_H

#include "frame_tag.h"

#include <deque>
#include <tuple>

namespace gr::stbc
{

/* Keeps a payload decoder for the waveform of the last frame that it was shown. */
class tagged_decoder
{
public:
    explicit tagged_decoder(waveform code, std::string receiver = "semiblind")
        : d_waveform(std::move(code)), d_receiver(std::move(receiver))
    {
    }

    /* Throws std::invalid_argument if the code or the receiver does not suit. */
    stbc_payload_decoder *suited_to(const frame_tag &frame)
    {
        prepare(frame.with_code(d_waveform), frame.n_rx);
        const stbc_payload_shape shape =
            call(stbc_payload_get_shape, d_decoder.get(), &frame.header);
        frame_tag::check_setting("the waveform's n_positions", shape.n_positions,
                                 frame.n_positions);
        frame_tag::check_setting("the header's n_rows", shape.n_rows, frame.n_rows);
        return d_decoder.get();
    }

    void prepare(const waveform &wanted, int n_rx)
    {
        const auto settings = [](const waveform &it) {
            return std::tie(it.mapping, it.fft_size, it.prefix, it.carriers);
        };
        if (n_rx == d_n_rx && settings(wanted) == settings(d_waveform)) {
            return;
        }
        const stbc_waveform parts = wanted.get();
        auto decoder =
            own(call(stbc_payload_decoder_create, &parts, n_rx), stbc_payload_decoder_destroy);
        call(stbc_payload_choose_receiver, decoder.get(), d_receiver.c_str());
        d_decoder = std::move(decoder);
        d_waveform = wanted;
        d_n_rx = n_rx;
    }

private:
    waveform d_waveform;
    const std::string d_receiver;
    int d_n_rx = 0;
    owned<stbc_payload_decoder> d_decoder{nullptr, stbc_payload_decoder_destroy};
};

/* An stbc_frame_sync that keeps the frames that it finds. It must not be moved. */
class frame_collector
{
public:
    struct found_frame {
        pmt::pmt_t tag;
        std::vector<gr_complex> blocks; // [n_positions, n_rows, n_slots, n_rx]
    };

    frame_collector(const waveform &waveform, int n_rx, double sample_rate)
        : clock(sample_rate), d_waveform(waveform), d_code(code_outline::of(waveform))
    {
        const stbc_waveform parts = waveform.get();
        d_sync.reset(call(stbc_frame_sync_create, &parts, n_rx, keep, this));
    }

    stbc_frame_sync *sync() const { return d_sync.get(); }

    receive_clock clock; // for the tags' times
    std::deque<found_frame> frames;

private:
    static void keep(const stbc_open_frame *frame, const stbc_frame *report, void *user) noexcept
    {
        auto &self = *static_cast<frame_collector *>(user);
        const size_t size =
            size_t{1} * report->n_positions * frame->n_rows * self.d_code.n_slots * report->n_rx;
        self.frames.push_back(
            {make_frame_tag(*frame, *report, self.d_waveform, self.d_code, self.clock),
             {frame->blocks, frame->blocks + size}});
    }

    const waveform d_waveform;
    const code_outline d_code;
    owned<stbc_frame_sync> d_sync{nullptr, stbc_frame_sync_destroy};
};

} // namespace gr::stbc

#endif
