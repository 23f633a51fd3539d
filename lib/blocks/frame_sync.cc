/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/open_frame.h>

#include "antenna_streams.h"
#include "chunked.h"
#include "open_frame_api.h"

#include <mutex>

namespace gr::stbc
{
namespace
{

/* It takes no samples while frames wait to go out, so a frame may exceed the stream's buffers and
 * memory stays bounded. */
class frame_sync_impl : public frame_sync
{
public:
    frame_sync_impl(const waveform &waveform, int n_rx, double sample_rate)
        : gr::block("stbc_frame_sync", complex_ports(n_rx), complex_ports(n_rx)),
          d_found(waveform, n_rx, sample_rate)
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    std::map<std::string, uint64_t> counters() const override
    {
        const std::lock_guard lock(d_report_mutex);
        auto result = counters_by_name(d_counters);
        result["overflows"] = d_overflows;
        return result;
    }

    bool start() override
    {
        if (nitems_read(0) == 0) { // new buffers, so a break in the stream
            flush();
            d_found.clock.forget_time();
            d_n_sent = 0;
        }
        return true;
    }

    void forecast(int, gr_vector_int &required) override
    {
        const bool needs_input = d_found.frames.empty() && !must_flush();
        std::fill(required.begin(), required.end(), needs_input ? 1 : 0);
    }

    int general_work(int n_output, gr_vector_int &n_input, gr_vector_const_void_star &inputs,
                     gr_vector_void_star &outputs) override
    {
        if (d_found.frames.empty()) {
            take_samples(inputs, common_items(n_input));
        }
        int n_written = 0;
        while (n_written < n_output && !d_found.frames.empty()) {
            n_written += send(outputs, n_written, n_output - n_written);
        }
        return n_written;
    }

private:
    bool must_flush() const { return d_holds_samples && input_ends_after(*this, 0); }

    void flush()
    {
        if (std::exchange(d_holds_samples, false)) {
            stbc_frame_sync_flush(d_found.sync());
        }
    }

    void take_samples(const gr_vector_const_void_star &inputs, int n_items)
    {
        int n_overflows = 0;
        const auto take = [this](const gr_complex *const *antennas, size_t n_samples) {
            stbc_frame_sync_execute(d_found.sync(), antennas, n_samples);
            d_holds_samples = d_holds_samples || n_samples > 0;
        };
        const auto on_overflow = [&] {
            flush();
            n_overflows++;
        };
        get_tags_in_window(d_tags, 0, 0, n_items);
        d_found.clock.feed(inputs, nitems_read(0), 0, n_items, d_tags, take, on_overflow);
        consume_each(n_items);
        if (must_flush()) {
            flush();
        }
        const std::lock_guard lock(d_report_mutex);
        d_counters = *stbc_frame_sync_get_counters(d_found.sync());
        d_overflows += n_overflows;
        d_warnings.give(d_counters, [this](const char *text) { d_logger->warn("{}", text); });
    }

    /* As much of the oldest frame as there is room for. */
    int send(gr_vector_void_star &outputs, size_t first, size_t room)
    {
        if (d_n_sent == 0) {
            begin_frame(d_found.frames.front(), first);
        }
        const size_t n_items = d_slots.size() / outputs.size();
        const size_t n = std::min(room, n_items - d_n_sent);
        deinterleave_antennas(d_slots.data() + d_n_sent * outputs.size(), first, n, outputs);
        d_n_sent += n;
        if (d_n_sent == n_items) {
            d_n_sent = 0;
            d_found.frames.pop_front();
        }
        return static_cast<int>(n);
    }

    void begin_frame(const frame_collector::found_frame &frame, size_t first)
    {
        const frame_tag size(frame.tag);
        d_slots.resize(frame.blocks.size());
        swap_block_axes(frame.blocks.data(), size.n_positions, size.n_rows,
                        size.n_slots * size.n_rx, d_slots.data());
        for (int port = 0; port < size.n_rx; port++) {
            add_item_tag(port, nitems_written(port) + first, d_key, frame.tag, alias_pmt());
        }
    }

    const pmt::pmt_t d_key = pmt::mp(FRAME_TAG);
    frame_collector d_found;
    bool d_holds_samples = false;    // since the last flush
    std::vector<gr_complex> d_slots; // the oldest frame, as [n_rows, n_positions, n_slots, n_rx]
    size_t d_n_sent = 0;             // of its items
    std::vector<tag_t> d_tags;
    front_end_warnings d_warnings;

    mutable std::mutex d_report_mutex; // guards the rest
    stbc_frame_rx_counters d_counters{};
    uint64_t d_overflows = 0;
};

} // namespace

frame_sync::sptr frame_sync::make(const waveform &waveform, int n_rx, double sample_rate)
{
    return gnuradio::make_block_sptr<frame_sync_impl>(
        waveform, in_range<int>("n_rx", n_rx, 1, STBC_MAX_RX), sample_rate);
}

} // namespace gr::stbc
