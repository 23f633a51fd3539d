/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/burst.h>

#include "antenna_streams.h"
#include "burst_api.h"
#include "chunked.h"
#include "messages.h"
#include "timed_source.h"

namespace gr::stbc
{
namespace
{

struct queued_stretch {
    size_t length;
    std::optional<timestamp> time;
    std::vector<std::vector<gr_complex>> antennas; // [n_tx] of what has come so far

    size_t n_held() const { return antennas.front().size(); }
};

class burst_tx_impl : public burst_tx, public timed_source
{
public:
    burst_tx_impl(owned<stbc_burst_tx> transmitter, int n_tx, int length,
                  const burst_tx_options &options)
        : gr::block("stbc_burst_tx", complex_ports(n_tx), complex_ports(n_tx)),
          timed_source(n_tx, options.mode, options.sample_rate, options.lead_time),
          d_transmitter(std::move(transmitter)),
          d_length(in_range<int>("length", length, 1, STBC_MAX_STRETCH))
    {
        set_gap(options.gap);
        set_tag_propagation_policy(TPP_DONT);
    }

    void set_gap(int gap) override { d_gap = check_gap(gap); }

    void set_time(double device_time) override { set_device_time(device_time); }

    void set_warm_up(std::optional<double> seconds) override { set_warm_up_time(seconds); }

    double end_time() const override { return last_end_time(); }

    std::map<std::string, uint64_t> counters() const override
    {
        return {{"bursts", slots_sent()},
                {"samples", samples_sent()},
                {"bad_stretches", d_bad_stretches}};
    }

    /* A call with no input is how the end of the stream comes to be seen. */
    void forecast(int, gr_vector_int &required) override
    {
        const bool has_work = is_sending() || !d_queue.empty() || input_ends_after(*this, 0);
        std::fill(required.begin(), required.end(), has_work ? 0 : 1);
    }

    int general_work(int n_output, gr_vector_int &n_input, gr_vector_const_void_star &inputs,
                     gr_vector_void_star &outputs) override
    {
        const int n_items = common_items(n_input);
        int n_taken = 0;
        while (n_taken < n_items && d_n_queued <= wanted_length()) {
            n_taken += take_input(inputs, n_taken, n_items);
        }
        const bool is_last = input_ends_after(*this, n_taken);
        consume_each(n_taken);
        if (is_last && d_filling) {
            queue_stretch();
        }
        return send(n_output, outputs, is_last);
    }

private:
    void warn(const std::string &message) { log_sparingly(*d_logger, ++d_warnings, message); }

    void take_tag(const tag_t &tag, queued_stretch &stretch)
    {
        if (pmt::eq(tag.key, d_stretch_key)) {
            const long length = pmt::is_integer(tag.value) ? pmt::to_long(tag.value) : 0;
            if (length >= 1 && length <= STBC_MAX_STRETCH) {
                stretch.length = length;
            } else {
                warn(fmt::format("ignored a stretch_len of {}; allowed: 1 to {}",
                                 pmt::write_string(tag.value), int{STBC_MAX_STRETCH}));
            }
        } else if (pmt::eq(tag.key, d_request_key)) {
            stretch.time = timestamp::from_pmt(tag.value);
            if (!stretch.time) {
                warn("ignored a tx_time that is neither seconds nor (seconds, fraction)");
            }
        }
    }

    queued_stretch begin_stretch(int index)
    {
        queued_stretch stretch{d_length, {}, std::vector<std::vector<gr_complex>>(d_n_tx)};
        std::vector<tag_t> tags;
        get_tags_in_window(tags, 0, index, index + 1);
        for (const tag_t &tag : tags) {
            take_tag(tag, stretch);
        }
        return stretch;
    }

    /* Takes items from `first` on, up to the end of a stretch. Returns how many. */
    int take_input(const gr_vector_const_void_star &inputs, int first, int end)
    {
        if (!d_filling) {
            d_filling = begin_stretch(first);
        }
        const size_t count = std::min<size_t>(end - first, d_filling->length - d_filling->n_held());
        for (int antenna = 0; antenna < d_n_tx; antenna++) {
            const gr_complex *input = static_cast<const gr_complex *>(inputs[antenna]) + first;
            std::vector<gr_complex> &held = d_filling->antennas[antenna];
            held.insert(held.end(), input, input + count);
        }
        if (d_filling->n_held() == d_filling->length) {
            queue_stretch();
        }
        return static_cast<int>(count);
    }

    void queue_stretch()
    {
        d_n_queued += d_filling->n_held();
        d_queue.push_back(*std::exchange(d_filling, std::nullopt));
    }

    std::optional<slot> take_slot(bool is_joining) override
    {
        if (d_queue.empty() || (is_joining && d_queue.front().time)) {
            return std::nullopt;
        }
        queued_stretch stretch = std::move(d_queue.front());
        d_queue.pop_front();
        d_n_queued -= stretch.n_held();
        return slot{call(stbc_burst_tx_length, d_transmitter.get(), stretch.n_held()),
                    static_cast<size_t>(d_gap), stretch.time,
                    [this, stretch = std::move(stretch), number = d_number++](
                        gr_complex *const *antennas) { wrap(stretch, number, antennas); }};
    }

    void wrap(const queued_stretch &stretch, uint32_t number, gr_complex *const *antennas)
    {
        const gr_complex *inputs[STBC_MAX_TX];
        for (int antenna = 0; antenna < d_n_tx; antenna++) {
            inputs[antenna] = stretch.antennas[antenna].data();
        }
        call(stbc_burst_tx_execute, d_transmitter.get(), number, inputs, stretch.n_held(),
             antennas);
        const float peak = stbc_burst_tx_peak(d_transmitter.get());
        if (peak > 1 && has_usrp()) {
            warn(fmt::format("a stretch peaks at {:.3g}, and the USRP clips at 1: lower the gain",
                             peak));
        }
    }

    void reject(const std::exception &cause) override
    {
        log_sparingly(*d_logger, ++d_bad_stretches,
                      std::string("sent silence in place of a burst: ") + cause.what());
    }

    const owned<stbc_burst_tx> d_transmitter;
    const size_t d_length;
    const pmt::pmt_t d_stretch_key = pmt::mp("stretch_len");
    const pmt::pmt_t d_request_key = pmt::mp("tx_time");
    std::atomic<int> d_gap{};
    std::atomic<uint64_t> d_bad_stretches{};

    // The block's own thread only.
    std::optional<queued_stretch> d_filling;
    std::deque<queued_stretch> d_queue;
    size_t d_n_queued = 0; // samples
    uint32_t d_number = 0;
    uint64_t d_warnings = 0;
};

} // namespace

burst_tx::sptr burst_tx::make(int n_tx, int length, const burst_tx_options &options)
{
    return gnuradio::make_block_sptr<burst_tx_impl>(
        make_c_burst_tx(n_tx, options.gain, options.level), n_tx, length, options);
}

} // namespace gr::stbc
