/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/frame_rx.h>

#include "antenna_streams.h"
#include "chunked.h"
#include "frame_plots.h"
#include "frame_quality.h"
#include "frame_tag.h"
#include "internal/hooks.h"
#include "packet_output.h"

#include <mutex>

namespace gr::stbc
{
namespace
{

constexpr double idle_wait = 2e-4; // seconds between looks for input, while threads are busy

/* The scheduler never calls a sink whose input is empty, and by stop() the blocks downstream have
 * been told that all is over. So that the end of the stream can still be flushed in time, the
 * newest sample is given to the receiver but left in the buffer, as a reason for one last call. It
 * is also the reason for the calls that collect what the threads still hold when the stream pauses.
 */
class frame_rx_impl : public frame_rx
{
public:
    frame_rx_impl(const waveform &waveform, const frame_rx_options &options, int n_rx)
        : gr::block("stbc_frame_rx", complex_ports(n_rx), io_signature::make(0, 0, 0)),
          d_waveform(waveform), d_code_name(code_outline::of(waveform).name), d_n_rx(n_rx),
          d_receiver(make_c_receiver(waveform, n_rx, options.receiver, this)),
          d_receiver_name(options.receiver), d_clock(options.sample_rate)
    {
        const auto on_heard = [](const stbc_frame *frame, void *self) noexcept {
            static_cast<frame_rx_impl *>(self)->on_heard(*frame);
        };
        stbc_frame_rx_watch(d_receiver.get(), on_heard, this);
    }

    void set_receiver(const std::string &name) override
    {
        const std::lock_guard turn(d_turnstile);
        const std::lock_guard lock(d_receiver_mutex);
        collect_all(d_receiver.get());
        call(stbc_frame_rx_choose_receiver, d_receiver.get(), name.c_str());
        d_receiver_name = name;
    }

    void set_budget(std::optional<double> budget) override
    {
        const std::lock_guard turn(d_turnstile);
        const std::lock_guard lock(d_receiver_mutex);
        set_c_budget(d_receiver.get(), budget);
    }

    void set_threads(int n_threads) override
    {
        const std::lock_guard turn(d_turnstile);
        const std::lock_guard lock(d_receiver_mutex);
        call(stbc_frame_rx_set_threads, d_receiver.get(), n_threads);
    }

    std::map<std::string, uint64_t> counters() const override
    {
        const std::lock_guard lock(d_report_mutex);
        auto result = counters_by_name(d_counters);
        result["overflows"] = d_overflows;
        result["dropped"] = d_packets.n_dropped();
        return result;
    }

    std::map<std::string, double> quality() const override
    {
        const std::lock_guard lock(d_report_mutex);
        return d_quality.of_all();
    }

    std::map<std::string, double> heard_quality() const override
    {
        const std::lock_guard lock(d_report_mutex);
        return d_quality.of_heard();
    }

    bool start() override
    {
        const std::lock_guard lock(d_receiver_mutex);
        d_packets.connect();
        d_heard.connect();
        d_plots.connect();
        d_monitors.connect(d_waveform.get().code ? link_feed::receiver
                                                 : link_feed::grassmann_receiver,
                           {[this] { return counters(); }});
        if (nitems_read(0) == 0) { // the buffers were emptied, so a break in the stream
            d_stream_is_new = true;
            d_n_held = 0;
        }
        return true;
    }

    bool stop() override
    {
        const std::lock_guard lock(d_receiver_mutex); // a setter may be delivering frames
        d_heard.finish();
        d_monitors.release();
        return true;
    }

    void forecast(int, gr_vector_int &required) override
    {
        for (int port = 0; port < d_n_rx; port++) {
            required[port] = detail()->input(port)->done() || d_n_in_hand > 0 ? 1 : d_n_held + 1;
        }
    }

    int general_work(int, gr_vector_int &n_input, gr_vector_const_void_star &inputs,
                     gr_vector_void_star &) override
    {
        d_packets.wait_for_room();
        d_heard.wait_for_room();
        const int n_items = common_items(n_input);
        const bool is_last = input_ends_after(*this, n_items);
        {
            const std::lock_guard turn(d_turnstile);
            d_receiver_mutex.lock();
        }
        const std::lock_guard lock(d_receiver_mutex, std::adopt_lock);
        if (std::exchange(d_stream_is_new, false) &&
            stbc_frame_rx_get_counters(d_receiver.get())->samples > 0) {
            stbc_frame_rx_flush(d_receiver.get());
            d_clock.forget_time();
        }
        skip_unwanted_symbols();
        feed(inputs, d_n_held, n_items);
        if (is_last) {
            stbc_frame_rx_flush(d_receiver.get());
        }
        d_n_in_hand = stbc_frame_rx_collect(d_receiver.get(), n_items > d_n_held ? 0 : idle_wait);
        update_counters();
        d_n_held = is_last ? 0 : 1;
        consume_each(n_items - d_n_held);
        return 0;
    }

    void on_frame(const stbc_frame &frame)
    {
        note_quality(frame);
        d_packets.post(*d_logger, d_describer.describe(frame, d_waveform, d_clock), frame.payload,
                       frame.header.n_bytes);
        d_plots.post(frame);
    }

private:
    void on_heard(const stbc_frame &frame)
    {
        {
            const std::lock_guard lock(d_report_mutex);
            d_quality.add_heard(frame);
        }
        const bool crc_ok = frame.payload != nullptr;
        d_monitors.hear(
            {crc_ok, frame.header.n_bytes, frame.snr_db, frame.symbols, frame.n_symbols},
            [&] { return heard_metadata(frame); });
        if (d_heard.is_connected()) {
            d_heard.post(*d_logger, heard_metadata(frame), frame.payload, frame.header.n_bytes);
        }
    }

    pmt::pmt_t heard_metadata(const stbc_frame &frame)
    {
        const heard_details details{frame.payload != nullptr, frame.header.n_bytes, d_code_name,
                                    d_waveform.fft_size, d_receiver_name};
        return details.added_to(d_describer.describe(frame, d_waveform, d_clock));
    }

    /* A change has to wait for the threads, so while they are busy the symbols stay on. */
    void skip_unwanted_symbols()
    {
        const bool skips = !d_plots.want_symbols() && !d_monitors.want_symbols();
        if (skips != d_skips_symbols && (!skips || d_n_in_hand == 0)) {
            d_skips_symbols = skips;
            stbc_frame_rx_skip_symbols(d_receiver.get(), skips);
        }
    }

    void feed(const gr_vector_const_void_star &inputs, int first, int end)
    {
        size_t n_left = end - first;
        const auto take = [&](const gr_complex *const *antennas, size_t n_samples) {
            stbc_frame_rx_execute(d_receiver.get(), antennas, n_samples);
            n_left -= n_samples;
            if (n_left > 0) { // a tag is about to change the clock
                collect_all(d_receiver.get());
            }
        };
        const auto on_overflow = [this] {
            stbc_frame_rx_flush(d_receiver.get());
            const std::lock_guard lock(d_report_mutex);
            d_overflows++;
        };
        get_tags_in_window(d_tags, 0, first, end);
        d_clock.feed(inputs, nitems_read(0), first, end, d_tags, take, on_overflow);
    }

    void note_quality(const stbc_frame &frame)
    {
        const std::lock_guard lock(d_report_mutex);
        d_quality.add_passed(frame);
        d_counters.frames_ok = d_quality.n_passed(); // never behind the PDUs that were posted
    }

    void update_counters()
    {
        const std::lock_guard lock(d_report_mutex);
        d_counters = *stbc_frame_rx_get_counters(d_receiver.get());
        d_warnings.give(d_counters, [this](const char *text) { d_logger->warn("{}", text); });
    }

    const waveform d_waveform;
    const std::string d_code_name;
    const int d_n_rx;

    std::mutex d_turnstile; // held while waiting for the next, so that work cannot starve a setter
    std::mutex d_receiver_mutex;
    const owned<stbc_frame_rx> d_receiver;
    std::string d_receiver_name;

    // Also under that mutex.
    receive_clock d_clock;
    frame_describer d_describer;
    packet_output d_packets{*this, "pdus"};
    packet_output d_heard{*this, "heard"};
    frame_plots d_plots{*this};
    link_monitors d_monitors{*this};
    bool d_skips_symbols = false;
    bool d_stream_is_new = false;
    int d_n_held = 0;    // samples that the receiver has had, but that are still in the buffers
    int d_n_in_hand = 0; // frames that its threads hold
    std::vector<tag_t> d_tags;
    front_end_warnings d_warnings;

    mutable std::mutex d_report_mutex; // guards the rest
    stbc_frame_rx_counters d_counters{};
    uint64_t d_overflows = 0;
    frame_quality d_quality;
};

} // namespace

frame_rx::sptr frame_rx::make(const waveform &waveform, const frame_rx_options &options)
{
    const int n_rx = in_range<int>("n_rx", options.n_rx, 1, STBC_MAX_RX);
    return gnuradio::make_block_sptr<frame_rx_impl>(waveform, options, n_rx);
}

} // namespace gr::stbc
