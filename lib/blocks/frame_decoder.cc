/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/open_frame.h>

#include "frame_reader.h"
#include "open_frame_api.h"
#include "packet_output.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>

#include <atomic>

namespace gr::stbc
{
namespace
{

/* Upstream by way of each block's first input, or null. */
frame_sync::sptr synchroniser_before(const gr::block &block)
{
    if (block.detail()->ninputs() == 0) {
        return nullptr;
    }
    const gr::block_sptr writer = block.detail()->input(0)->buffer()->link();
    const auto sync = std::dynamic_pointer_cast<frame_sync>(writer);
    return sync ? sync : synchroniser_before(*writer);
}

class frame_decoder_impl : public frame_decoder, public frame_reader
{
public:
    explicit frame_decoder_impl(const waveform &code)
        : gr::block("stbc_frame_decoder", io_signature::make(1, 1, sizeof(float)),
                    io_signature::make(0, 0, 0)),
          d_decoders(code)
    {
    }

    std::map<std::string, uint64_t> counters() const override
    {
        return {
            {"frames_ok", d_n_ok}, {"bad_payloads", d_n_bad}, {"dropped", d_packets.n_dropped()}};
    }

    bool start() override
    {
        d_packets.connect();
        d_heard.connect();
        std::vector<link_tally::counter> failures{[this] { return counters(); }};
        if (const frame_sync::sptr sync = synchroniser_before(*this)) {
            failures.emplace_back([sync] { return sync->counters(); });
        }
        d_monitors.connect(link_feed::decoder, failures);
        return true;
    }

    bool stop() override
    {
        d_heard.finish();
        d_monitors.release();
        return true;
    }

    void forecast(int, gr_vector_int &required) override { required[0] = 1; }

    int general_work(int, gr_vector_int &n_input, gr_vector_const_void_star &inputs,
                     gr_vector_void_star &) override
    {
        d_packets.wait_for_room();
        d_heard.wait_for_room();
        const stretch next = look_ahead(0, n_input[0]);
        if (next.tag) {
            begin_frame(next.tag);
        }
        const size_t n_wanted = d_frame ? d_n_llrs - d_llrs.size() : 0;
        const size_t n = std::min<size_t>(n_wanted, next.end);
        const auto *llrs = static_cast<const float *>(inputs[0]);
        d_llrs.insert(d_llrs.end(), llrs, llrs + n);
        if (d_frame && n == n_wanted) {
            decode();
        }
        if (n < static_cast<size_t>(next.end) && !std::exchange(d_is_skipping, true)) {
            complain("skipping LLRs that belong to no frame: is there a Frame Synchroniser "
                     "upstream, and does each block between them give one LLR per bit?");
        }
        consume_each(next.end);
        return 0;
    }

private:
    void begin_frame(const pmt::pmt_t &tag)
    {
        if (d_frame) {
            complain(fmt::format("lost a frame: it had {} LLRs, and its header asks for {}",
                                 d_llrs.size(), d_n_llrs));
            d_n_bad++;
        }
        d_llrs.clear();
        d_is_skipping = !attempt("skipping a frame", [&] {
            d_frame.emplace(tag);
            d_metadata = d_frame->metadata();
            d_details = {false, d_frame->header.n_bytes, d_frame->text("code"),
                         d_frame->number("fft_size", STBC_MIN_FFT, STBC_MAX_FFT), ""};
            d_decoder = d_decoders.suited_to(*d_frame);
            const stbc_payload_shape shape =
                call(stbc_payload_get_shape, d_decoder, &d_frame->header);
            d_block_bits = static_cast<size_t>(shape.n_labels) * shape.label_bits;
            d_n_llrs = d_block_bits * shape.n_positions * shape.n_rows;
        });
        if (d_is_skipping) {
            d_frame.reset();
            d_n_bad++;
        }
    }

    void decode()
    {
        d_sorted.resize(d_llrs.size());
        swap_block_axes(d_llrs.data(), d_frame->n_rows, d_frame->n_positions, d_block_bits,
                        d_sorted.data());
        const uint8_t *payload =
            stbc_payload_decode_llrs(d_decoder, &d_frame->header, d_sorted.data(), nullptr);
        (payload ? d_n_ok : d_n_bad)++;
        d_details.crc_ok = payload != nullptr;
        d_monitors.hear({d_details.crc_ok, d_details.n_bytes, snr_db_of(d_metadata)},
                        [this] { return d_details.added_to(d_metadata); });
        if (d_heard.is_connected()) {
            d_heard.post(*d_logger, d_details.added_to(d_metadata), payload, d_details.n_bytes);
        }
        if (payload) {
            d_packets.post(*d_logger, d_metadata, payload, d_frame->header.n_bytes);
        }
        d_frame.reset();
    }

    tagged_decoder d_decoders;
    packet_output d_packets{*this, "pdus"};
    packet_output d_heard{*this, "heard"};
    link_monitors d_monitors{*this};

    std::optional<frame_tag> d_frame; // the one whose LLRs are being gathered
    pmt::pmt_t d_metadata;
    heard_details d_details{};
    stbc_payload_decoder *d_decoder = nullptr;
    size_t d_block_bits = 0;
    size_t d_n_llrs = 0;
    std::vector<float> d_llrs;   // [n_rows, n_positions, block bits]
    std::vector<float> d_sorted; // [n_positions, n_rows, block bits]
    bool d_is_skipping = false;  // and has said so

    std::atomic<uint64_t> d_n_ok = 0;
    std::atomic<uint64_t> d_n_bad = 0;
};

} // namespace

frame_decoder::sptr frame_decoder::make(const waveform &code)
{
    return gnuradio::make_block_sptr<frame_decoder_impl>(code);
}

} // namespace gr::stbc
