/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/frame_rx.h>

#include "antenna_streams.h"
#include "frame_tag.h"
#include "internal/hooks.h"
#include "packet_output.h"

#include <gnuradio/io_signature.h>

#include <mutex>

namespace gr::stbc
{
namespace
{

constexpr double idle_wait = 2e-4; // seconds between looks for input, while threads are busy
constexpr size_t max_plot_backlog = 2;
constexpr size_t max_plotted_symbols = 2048;
constexpr float min_plotted_power = 1e-12F;

struct frame_quality {
    double snr_db = 0;
    double evm = 0;
    double carrier_offset = 0;
    double interference_db = 0;
};

/* SNR is a ratio of mean powers, so powers are averaged. With fading, a mean of decibels is lower.
 */
class snr_tally
{
public:
    void add(double snr_db)
    {
        d_last_db = snr_db;
        d_sum += std::pow(10, snr_db / 10);
        d_count++;
    }

    std::map<std::string, double> by_name() const
    {
        if (d_count == 0) {
            return {};
        }
        return {{"heard_snr_db", d_last_db},
                {"mean_heard_snr_db", 10 * std::log10(d_sum / d_count)}};
    }

private:
    double d_last_db = 0;
    double d_sum = 0;
    double d_count = 0;
};

/* At most max_plotted_symbols, spread over the frame. */
pmt::pmt_t constellation_plot(const stbc_frame &frame)
{
    const size_t count = std::min(frame.n_symbols, max_plotted_symbols);
    std::vector<gr_complex> points(count);
    for (size_t index = 0; index < count; index++) {
        points[index] = frame.symbols[index * frame.n_symbols / count];
    }
    return pmt::cons(pmt::PMT_NIL, pmt::init_c32vector(count, points));
}

/* Gains in dB, [n_tx, n_rx, n_positions]: one antenna pair's response after another. */
pmt::pmt_t channel_plot(const stbc_frame &frame)
{
    const int n_pairs = frame.n_tx * frame.n_rx;
    std::vector<float> gains;
    for (int pair = 0; pair < n_pairs; pair++) {
        for (int position = 0; position < frame.n_positions; position++) {
            const float power = std::norm(frame.channel[position * n_pairs + pair]);
            gains.push_back(10 * std::log10(std::max(min_plotted_power, power)));
        }
    }
    return pmt::cons(pmt::PMT_NIL, pmt::init_f32vector(gains.size(), gains));
}

/* The scheduler never calls a sink whose input is empty, and by stop() the blocks downstream have
 * been told that all is over. So that the end of the stream can still be flushed in time, the
 * newest sample is given to the receiver but left in the buffer, as a reason for one last call. It
 * is also the reason for the calls that collect what the threads still hold when the stream pauses.
 */
class frame_rx_impl : public frame_rx
{
public:
    frame_rx_impl(const waveform &waveform, const frame_rx_options &options, int n_rx)
        : gr::block("stbc_frame_rx", io_signature::make(n_rx, n_rx, sizeof(gr_complex)),
                    io_signature::make(0, 0, 0)),
          d_waveform(waveform), d_code_name(code_outline::of(waveform).name), d_n_rx(n_rx),
          d_receiver(make_c_receiver(waveform, n_rx, options.receiver, this)),
          d_receiver_name(options.receiver), d_clock(options.sample_rate)
    {
        for (const char *port : {"symbols", "channel"}) {
            message_port_register_out(pmt::mp(port));
        }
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
        if (d_n_measured == 0) {
            return {};
        }
        const auto count = static_cast<double>(d_n_measured);
        std::map<std::string, double> result = d_heard_snr.by_name();
        result.insert({{"snr_db", d_last.snr_db},
                       {"evm", d_last.evm},
                       {"carrier_offset", d_last.carrier_offset},
                       {"interference_db", d_last.interference_db},
                       {"mean_snr_db", d_sum.snr_db / count},
                       {"mean_evm", d_sum.evm / count},
                       {"mean_carrier_offset", d_sum.carrier_offset / count},
                       {"mean_interference_db", d_sum.interference_db / count}});
        return result;
    }

    std::map<std::string, double> heard_quality() const override
    {
        const std::lock_guard lock(d_report_mutex);
        return d_heard_snr.by_name();
    }

    bool start() override
    {
        const std::lock_guard lock(d_receiver_mutex);
        d_packets.connect();
        d_heard.connect();
        d_symbol_plots = consumers_but_monitors(*this, "symbols");
        d_channel_plots = consumers_but_monitors(*this, "channel");
        d_monitors.connect(d_waveform.get().code ? link_feed::receiver
                                                 : link_feed::grassmann_receiver,
                           {[this] { return counters(); }});
        if (d_reader.lock() != detail()->input(0)) { // new buffers, so a break in the stream
            d_reader = detail()->input(0);
            d_stream_is_new = true;
            d_n_held = 0;
        }
        return true;
    }

    bool stop() override
    {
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
        d_packets.post(*d_logger, frame_metadata(frame, d_waveform, d_clock), frame.payload,
                       frame.header.n_bytes);
        if (frame.n_symbols > 0 && wants_plot(d_symbol_plots)) {
            d_symbol_plots.post(constellation_plot(frame));
        }
        if (frame.n_positions > 0 && wants_plot(d_channel_plots)) {
            d_channel_plots.post(channel_plot(frame));
        }
    }

private:
    void on_heard(const stbc_frame &frame)
    {
        {
            const std::lock_guard lock(d_report_mutex);
            d_heard_snr.add(frame.snr_db);
        }
        const bool crc_ok = frame.payload != nullptr;
        d_monitors.hear(
            {crc_ok, frame.header.n_bytes, frame.snr_db, frame.symbols, frame.n_symbols},
            [&] { return heard_metadata(frame); });
        if (d_heard.is_connected()) {
            d_heard.post(*d_logger, heard_metadata(frame), frame.payload, frame.header.n_bytes);
        }
    }

    pmt::pmt_t heard_metadata(const stbc_frame &frame) const
    {
        const heard_details details{frame.payload != nullptr, frame.header.n_bytes, d_code_name,
                                    d_waveform.fft_size, d_receiver_name};
        return details.added_to(frame_metadata(frame, d_waveform, d_clock));
    }

    /* A change has to wait for the threads, so while they are busy the symbols stay on. */
    void skip_unwanted_symbols()
    {
        const bool skips = d_symbol_plots.empty() && !d_monitors.want_symbols();
        if (skips != d_skips_symbols && (!skips || d_n_in_hand == 0)) {
            d_skips_symbols = skips;
            stbc_frame_rx_skip_symbols(d_receiver.get(), skips);
        }
    }

    static bool wants_plot(const consumers &plots)
    {
        return !plots.empty() && plots.backlog() < max_plot_backlog;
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
        d_last = {frame.snr_db, frame.evm, frame.carrier_offset, frame.interference_db};
        d_sum.snr_db += frame.snr_db;
        d_sum.interference_db += frame.interference_db;
        d_sum.evm += frame.evm;
        d_sum.carrier_offset += frame.carrier_offset;
        d_n_measured++;
        d_counters.frames_ok = d_n_measured; // never behind the PDUs that a consumer has seen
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
    packet_output d_packets{*this, "pdus"};
    packet_output d_heard{*this, "heard"};
    consumers d_symbol_plots;
    consumers d_channel_plots;
    link_monitors d_monitors{*this};
    bool d_skips_symbols = false;
    std::weak_ptr<buffer_reader> d_reader;
    bool d_stream_is_new = false;
    int d_n_held = 0;    // samples that the receiver has had, but that are still in the buffers
    int d_n_in_hand = 0; // frames that its threads hold
    std::vector<tag_t> d_tags;
    front_end_warnings d_warnings;

    mutable std::mutex d_report_mutex; // guards the rest
    stbc_frame_rx_counters d_counters{};
    uint64_t d_overflows = 0;
    frame_quality d_last;
    frame_quality d_sum;
    uint64_t d_n_measured = 0;
    snr_tally d_heard_snr;
};

} // namespace

frame_rx::sptr frame_rx::make(const waveform &waveform, const frame_rx_options &options)
{
    const int n_rx = in_range<int>("n_rx", options.n_rx, 1, STBC_MAX_RX);
    return gnuradio::make_block_sptr<frame_rx_impl>(waveform, options, n_rx);
}

} // namespace gr::stbc
