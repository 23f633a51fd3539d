/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/lte.h>

#include "antenna_streams.h"
#include "chunked.h"
#include "lte_api.h"
#include "messages.h"
#include "receive_clock.h"

#include <deque>
#include <mutex>

namespace gr::stbc
{
namespace
{

struct lte_burst {
    pmt::pmt_t measurements;
    std::vector<gr_complex> slots;
};

class lte_sync_impl : public lte_sync
{
public:
    lte_sync_impl(int cell_id, int max_cells, const std::vector<std::string> &receivers)
        : gr::block("stbc_lte_sync", complex_ports(1), complex_ports(1)), d_receivers(receivers),
          d_lte(make_c_lte(cell_id, max_cells, receivers, this))
    {
        set_tag_propagation_policy(TPP_DONT);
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

    bool start() override
    {
        if (nitems_read(0) == 0) { // new buffers, so a break in the stream
            stbc_lte_flush(d_lte.get(), 0);
            d_clock.forget_time();
            d_ready.clear();
            d_position = 0;
        }
        return true;
    }

    /* A call with no input is how the end of the stream comes to be seen. */
    void forecast(int, gr_vector_int &required) override
    {
        required[0] = !d_ready.empty() || input_ends_after(*this, 0) ? 0 : 1;
    }

    int general_work(int n_output, gr_vector_int &n_input, gr_vector_const_void_star &inputs,
                     gr_vector_void_star &outputs) override
    {
        const bool is_last = d_ready.empty() && take_input(inputs, n_input[0]);
        int n_done = 0;
        while (n_done < n_output && !d_ready.empty()) {
            n_done += write_burst(static_cast<gr_complex *>(outputs[0]), n_done, n_output - n_done);
        }
        return n_done == 0 && is_last ? WORK_DONE : n_done;
    }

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
        d_ready.push_back({measurements, {burst.blocks, burst.blocks + lte_burst_slots}});
    }

private:
    /* Returns whether the stream ends with these. */
    bool take_input(const gr_vector_const_void_star &inputs, int n_items)
    {
        const bool is_last = input_ends_after(*this, n_items);
        get_tags_in_window(d_tags, 0, 0, n_items, d_time_key); // rx_rate may precede a resampler
        d_clock.feed(
            inputs, nitems_read(0), 0, n_items, d_tags,
            [this](const gr_complex *const *antennas, size_t n) { take_samples(antennas[0], n); },
            [this] { d_expected_time = d_clock.time_of(d_samples); });
        if (is_last) {
            stbc_lte_flush(d_lte.get(), 0);
        }
        consume_each(n_items);
        if (!d_ready.empty()) {
            const std::lock_guard lock(d_mutex);
            d_cells = lte_cells(d_lte.get());
        }
        return is_last;
    }

    /* After an overflow the jump in time tells how many were lost, so the cells are kept. */
    void take_samples(const gr_complex *samples, size_t n)
    {
        if (const auto expected = std::exchange(d_expected_time, std::nullopt)) {
            const double n_lost = (d_clock.time_of(d_samples) - *expected) * STBC_LTE_RATE;
            stbc_lte_flush(d_lte.get(), std::llround(std::clamp(n_lost, 1.0, 1e12)));
            ++d_overflows;
        }
        stbc_lte_execute(d_lte.get(), samples, n);
        d_samples += n;
    }

    /* Writes as much as fits from output index `first` on. */
    int write_burst(gr_complex *output, int first, int n_free)
    {
        const lte_burst &burst = d_ready.front();
        const int count = std::min(n_free, lte_burst_slots - d_position);
        std::copy_n(&burst.slots[d_position], count, output + first);
        if (d_position == 0) {
            add_item_tag(0, nitems_written(0) + first, d_key, burst.measurements);
        }
        d_position = (d_position + count) % lte_burst_slots;
        if (d_position == 0) {
            d_ready.pop_front();
        }
        return count;
    }

    const std::vector<std::string> d_receivers;
    const pmt::pmt_t d_key = pmt::mp("lte_burst");
    const pmt::pmt_t d_time_key = pmt::mp("rx_time");

    // The block's own thread only.
    const owned<stbc_lte> d_lte;
    receive_clock d_clock{STBC_LTE_RATE};
    std::optional<timestamp> d_expected_time; // of the next sample, had there been no overflow
    std::vector<tag_t> d_tags;
    std::deque<lte_burst> d_ready;
    int d_position = 0; // in the first of those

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
