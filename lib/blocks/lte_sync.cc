/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/lte.h>

#include "chunked.h"
#include "lte_api.h"
#include "messages.h"
#include "receive_clock.h"
#include "synchroniser.h"

#include <mutex>

namespace gr::stbc
{
namespace
{

class lte_sync_impl : public lte_sync, public synchroniser
{
public:
    lte_sync_impl(int cell_id, int max_cells, const std::vector<std::string> &receivers)
        : gr::block("stbc_lte_sync", complex_ports(1), complex_ports(1)), d_receivers(receivers),
          d_lte(make_c_lte(cell_id, max_cells, receivers, this))
    {
    }

    std::vector<stbc_lte_cell> cells() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_cells;
    }

    std::map<std::string, uint64_t> counters() const override
    {
        return {{"samples", d_samples}, {"overflows", d_overflows}};
    }

    const std::vector<std::string> &receivers() const override { return d_receivers; }

    void on_burst(const stbc_lte_burst &burst)
    {
        const stbc_lte_cell &cell = *burst.cell;
        const pmt::pmt_t measurements = make_dict({
            {"cell_id", pmt::from_long(cell.cell_id)},
            {"ports", pmt::from_long(cell.ports)},
            {"frame_number", pmt::from_long(burst.frame_number)},
            {"snr_db", pmt::from_double(cell.snr_db)},
            {"symbols", pmt::init_c32vector(lte_burst_slots, burst.symbols)},
        });
        queue({lte_burst_slots,
               {burst.blocks, burst.blocks + lte_burst_slots},
               {{"lte_burst", measurements}}});
    }

private:
    void take_samples(const gr_vector_const_void_star &inputs, int n_items) override
    {
        get_tags_in_window(d_tags, 0, 0, n_items, d_time_key); // rx_rate may precede a resampler
        d_clock.feed(
            inputs, nitems_read(0), 0, n_items, d_tags,
            [this](const gr_complex *const *antennas, size_t n) { execute(antennas[0], n); },
            [this] { d_expected_time = d_clock.time_of(d_samples); });
        update_cells();
    }

    void end_stream() override
    {
        stbc_lte_flush(d_lte.get(), 0);
        d_clock.forget_time();
        update_cells();
    }

    void update_cells()
    {
        if (has_runs()) {
            const std::lock_guard lock(d_mutex);
            d_cells = lte_cells(d_lte.get());
        }
    }

    /* After an overflow the jump in time tells how many were lost, so the cells are kept. */
    void execute(const gr_complex *samples, size_t n)
    {
        if (const auto expected = std::exchange(d_expected_time, std::nullopt)) {
            const double n_lost = (d_clock.time_of(d_samples) - *expected) * STBC_LTE_RATE;
            stbc_lte_flush(d_lte.get(), std::llround(std::clamp(n_lost, 1.0, 1e12)));
            ++d_overflows;
        }
        stbc_lte_execute(d_lte.get(), samples, n);
        d_samples += n;
    }

    const std::vector<std::string> d_receivers;
    const pmt::pmt_t d_time_key = pmt::mp("rx_time");

    // The block's own thread only.
    const owned<stbc_lte> d_lte;
    receive_clock d_clock{STBC_LTE_RATE};
    std::optional<timestamp> d_expected_time; // of the next sample, had there been no overflow
    std::vector<tag_t> d_tags;

    mutable std::mutex d_mutex; // guards d_cells
    std::vector<stbc_lte_cell> d_cells;
    std::atomic<uint64_t> d_samples{};
    std::atomic<uint64_t> d_overflows{};
};

} // namespace

lte_sync::sptr lte_sync::make(int cell_id, int max_cells, const std::vector<std::string> &receivers)
{
    return gnuradio::make_block_sptr<lte_sync_impl>(cell_id, max_cells, receivers);
}

} // namespace gr::stbc
