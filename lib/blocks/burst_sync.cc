/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/burst.h>

#include "burst_api.h"
#include "chunked.h"
#include "messages.h"
#include "receive_clock.h"
#include "synchroniser.h"

#include <mutex>

namespace gr::stbc
{
namespace
{

constexpr int most_fill = 1000000; // bursts

class burst_sync_impl : public burst_sync, public synchroniser
{
public:
    burst_sync_impl(int n_tx, int n_rx, const burst_sync_options &options)
        : gr::block("stbc_burst_sync", complex_ports(n_rx), complex_ports(n_rx)), d_n_tx(n_tx),
          d_length(in_range<int>("length", options.length, 0, STBC_MAX_STRETCH)),
          d_max_fill(in_range("max_fill", options.max_fill, 0, most_fill)),
          d_sync(make_c_burst_sync(n_tx, n_rx, this)), d_clock(options.sample_rate)
    {
    }

    std::map<std::string, uint64_t> counters() const override
    {
        const std::lock_guard lock(d_mutex);
        auto result = counters_by_name(d_counters);
        result["wrong_lengths"] = d_wrong_lengths;
        result["filled"] = d_filled;
        result["overflows"] = d_overflows;
        return result;
    }

    void on_burst(const stbc_burst &burst)
    {
        if (d_length > 0 && burst.n_samples != d_length) {
            log_sparingly(*d_logger, ++d_wrong_lengths,
                          fmt::format("dropped a burst: its length is {}, and this block's is {}",
                                      burst.n_samples, d_length));
            return;
        }
        fill_up_to(burst);
        queue_stretch(burst.number, burst.n_samples, measurements_of(burst),
                      {burst.samples, burst.samples + burst.n_rx * burst.n_samples});
        d_next_number = burst.number + 1;
    }

private:
    void take_samples(const gr_vector_const_void_star &inputs, int n_items) override
    {
        get_tags_in_window(d_tags, 0, 0, n_items);
        d_clock.feed(
            inputs, nitems_read(0), 0, n_items, d_tags,
            [this](const gr_complex *const *antennas, size_t n) {
                stbc_burst_sync_execute(d_sync.get(), antennas, n);
            },
            [this] {
                stbc_burst_sync_flush(d_sync.get());
                ++d_overflows;
            });
        update_counters();
    }

    void end_stream() override
    {
        stbc_burst_sync_flush(d_sync.get());
        d_clock.forget_time();
        update_counters();
    }

    void update_counters()
    {
        const stbc_burst_sync_counters &now = *stbc_burst_sync_get_counters(d_sync.get());
        if (now.bursts_ok == 0 && now.bad_headers > d_counters.bad_headers) {
            log_sparingly(*d_logger, ++d_hints, unreadable_bursts_hint(d_n_tx));
        }
        const std::lock_guard lock(d_mutex);
        d_counters = now;
    }

    /* A number that goes back, as after a restart, counts as a gap too long to fill. */
    void fill_up_to(const stbc_burst &burst)
    {
        const uint32_t n_lost = (burst.number - d_next_number) % STBC_BURST_NUMBERS;
        for (uint32_t i = 0; n_lost <= d_max_fill && i < n_lost; i++) {
            queue_stretch((d_next_number + i) % STBC_BURST_NUMBERS, burst.n_samples,
                          pmt::make_dict(), {});
            ++d_filled;
        }
    }

    pmt::pmt_t measurements_of(const stbc_burst &burst) const
    {
        const double carrier_spacing = d_clock.rate() / STBC_BURST_FFT;
        return make_dict({
            {"noise_power", pmt::from_double(burst.noise_power)},
            {"snr_db", pmt::from_double(burst.snr_db)},
            {"clock_offset", pmt::from_double(burst.clock_offset)},
            {"carrier_offset_hz", pmt::from_double(burst.carrier_offset * carrier_spacing)},
            {"carrier_offset", pmt::from_double(burst.carrier_offset)},
            {"offset", pmt::from_uint64(burst.offset)},
            {"rx_time", d_clock.time_of(burst.offset).to_pmt()},
        });
    }

    void queue_stretch(uint32_t number, size_t length, const pmt::pmt_t &measurements,
                       std::vector<gr_complex> samples)
    {
        queue({length,
               std::move(samples),
               {{"burst_number", pmt::from_long(number)},
                {"stretch_len", pmt::from_long(static_cast<long>(length))},
                {"burst", measurements}}});
    }

    const int d_n_tx;
    const size_t d_length;
    const uint32_t d_max_fill;

    // The block's own thread only.
    const owned<stbc_burst_sync> d_sync;
    receive_clock d_clock;
    std::vector<tag_t> d_tags;
    uint32_t d_next_number = 0;
    uint64_t d_hints = 0;

    mutable std::mutex d_mutex; // guards d_counters
    stbc_burst_sync_counters d_counters{};
    std::atomic<uint64_t> d_wrong_lengths{};
    std::atomic<uint64_t> d_filled{};
    std::atomic<uint64_t> d_overflows{};
};

} // namespace

burst_sync::sptr burst_sync::make(int n_tx, int n_rx, const burst_sync_options &options)
{
    return gnuradio::make_block_sptr<burst_sync_impl>(
        n_tx, in_range<int>("n_rx", n_rx, 1, STBC_MAX_RX), options);
}

} // namespace gr::stbc
