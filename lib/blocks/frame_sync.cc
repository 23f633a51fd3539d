/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/open_frame.h>

#include "antenna_streams.h"
#include "chunked.h"
#include "open_frame_api.h"
#include "synchroniser.h"

#include <mutex>

namespace gr::stbc
{
namespace
{

/* [n_positions, n_rows, n_slots, n_rx] -> [n_rx, n_rows, n_positions, n_slots] */
tagged_run run_of(const frame_collector::found_frame &frame)
{
    const frame_tag size(frame.tag);
    std::vector<gr_complex> slots(frame.blocks.size());
    swap_block_axes(frame.blocks.data(), size.n_positions, size.n_rows, size.n_slots * size.n_rx,
                    slots.data());
    tagged_run run{size.n_items(), std::vector<gr_complex>(slots.size()), {{FRAME_TAG, frame.tag}}};
    gr_vector_void_star antennas(size.n_rx);
    for (size_t antenna = 0; antenna < antennas.size(); antenna++) {
        antennas[antenna] = &run.items[antenna * run.length];
    }
    deinterleave_antennas(slots.data(), 0, run.length, antennas);
    return run;
}

class frame_sync_impl : public frame_sync, public synchroniser
{
public:
    frame_sync_impl(const waveform &waveform, int n_rx, double sample_rate)
        : gr::block("stbc_frame_sync", complex_ports(n_rx), complex_ports(n_rx)),
          d_found(waveform, n_rx, sample_rate)
    {
    }

    std::map<std::string, uint64_t> counters() const override
    {
        const std::lock_guard lock(d_report_mutex);
        auto result = counters_by_name(d_counters);
        result["overflows"] = d_overflows;
        return result;
    }

private:
    void take_samples(const gr_vector_const_void_star &inputs, int n_items) override
    {
        const auto take = [this](const gr_complex *const *antennas, size_t n_samples) {
            stbc_frame_sync_execute(d_found.sync(), antennas, n_samples);
        };
        const auto on_overflow = [this] {
            stbc_frame_sync_flush(d_found.sync());
            const std::lock_guard lock(d_report_mutex);
            d_overflows++;
        };
        get_tags_in_window(d_tags, 0, 0, n_items);
        d_found.clock.feed(inputs, nitems_read(0), 0, n_items, d_tags, take, on_overflow);
        report();
    }

    void end_stream() override
    {
        stbc_frame_sync_flush(d_found.sync());
        d_found.clock.forget_time();
        report();
    }

    void report()
    {
        for (; !d_found.frames.empty(); d_found.frames.pop_front()) {
            queue(run_of(d_found.frames.front()));
        }
        const std::lock_guard lock(d_report_mutex);
        d_counters = *stbc_frame_sync_get_counters(d_found.sync());
        d_warnings.give(d_counters, [this](const char *text) { d_logger->warn("{}", text); });
    }

    frame_collector d_found;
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
