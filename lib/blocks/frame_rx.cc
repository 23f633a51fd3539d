/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/frame_rx.h>

#include "frame_api.h"
#include "messages.h"
#include "timestamp.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/io_signature.h>

#include <mutex>

namespace gr::stbc
{
namespace
{

constexpr double consumer_patience = 5; // seconds that a stalled consumer may hold up the stream
constexpr size_t max_plot_backlog = 2;
constexpr size_t max_plotted_symbols = 2048;
constexpr float min_plotted_power = 1e-12F;

/* Puts a time on each sample from the latest rx_time and rx_rate. */
struct sample_clock {
    double rate;
    uint64_t anchor = 0; // the sample whose time is known
    timestamp anchor_time{};

    timestamp time_of(uint64_t sample) const
    {
        return anchor_time + static_cast<double>(static_cast<int64_t>(sample - anchor)) / rate;
    }

    void set(uint64_t sample, const timestamp &time)
    {
        anchor = sample;
        anchor_time = time;
    }
};

struct frame_quality {
    double snr_db = 0;
    double evm = 0;
    double carrier_offset = 0;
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
 * newest sample is given to the receiver but left in the buffer, as a reason for one last call. */
class frame_rx_impl : public frame_rx
{
public:
    frame_rx_impl(const waveform &waveform, const frame_rx_options &options, int n_rx)
        : gr::block("stbc_frame_rx", io_signature::make(n_rx, n_rx, sizeof(gr_complex)),
                    io_signature::make(0, 0, 0)),
          d_waveform(waveform), d_n_rx(n_rx),
          d_receiver(make_c_receiver(waveform, n_rx, options.receiver, this)),
          d_clock{in_range("sample_rate", options.sample_rate, 1.0, 1e12)}
    {
        for (const char *port : {"pdus", "symbols", "channel"}) {
            message_port_register_out(pmt::mp(port));
        }
    }

    void set_receiver(const std::string &name) override
    {

        const std::lock_guard turn(d_turnstile);
        const std::lock_guard lock(d_receiver_mutex);
        call(stbc_frame_rx_choose_receiver, d_receiver.get(), name.c_str());
    }

    std::map<std::string, uint64_t> counters() const override
    {
        const std::lock_guard lock(d_report_mutex);
        auto result = counters_by_name(d_counters);
        result["overflows"] = d_overflows;
        result["dropped"] = d_dropped;
        return result;
    }

    std::map<std::string, double> quality() const override
    {
        const std::lock_guard lock(d_report_mutex);
        if (d_n_measured == 0) {
            return {};
        }
        const auto count = static_cast<double>(d_n_measured);
        return {{"snr_db", d_last.snr_db},
                {"evm", d_last.evm},
                {"carrier_offset", d_last.carrier_offset},
                {"mean_snr_db", d_sum.snr_db / count},
                {"mean_evm", d_sum.evm / count},
                {"mean_carrier_offset", d_sum.carrier_offset / count}};
    }

    bool start() override
    {
        d_pdu_consumers = consumers(*this, pmt::mp("pdus"));
        d_symbol_plots = consumers(*this, pmt::mp("symbols"));
        d_channel_plots = consumers(*this, pmt::mp("channel"));
        if (d_reader.lock() != detail()->input(0)) { // new buffers, so a break in the stream
            d_reader = detail()->input(0);
            d_stream_is_new = true;
            d_n_held = 0;
        }
        return true;
    }

    void forecast(int, gr_vector_int &required) override
    {
        for (int port = 0; port < d_n_rx; port++) {
            required[port] = detail()->input(port)->done() ? 1 : d_n_held + 1;
        }
    }

    int general_work(int, gr_vector_int &n_input, gr_vector_const_void_star &inputs,
                     gr_vector_void_star &) override
    {
        // Waiting comes first, since a stop may interrupt it.
        d_consumer_stalled =
            !d_pdu_consumers.wait_for_room(d_consumer_stalled ? 0 : consumer_patience);
        const int n_items = *std::min_element(n_input.begin(), n_input.end());
        const bool is_last = stream_ends_after(n_items);
        {
            const std::lock_guard turn(d_turnstile);
            d_receiver_mutex.lock();
        }
        const std::lock_guard lock(d_receiver_mutex, std::adopt_lock);
        if (std::exchange(d_stream_is_new, false) && n_fed() > 0) {
            stbc_frame_rx_flush(d_receiver.get());
            d_clock_is_set = false;
        }
        feed_between_tags(inputs, d_n_held, n_items);
        if (is_last) {
            stbc_frame_rx_flush(d_receiver.get());
        }
        update_counters();
        d_n_held = is_last ? 0 : 1;
        consume_each(n_items - d_n_held);
        return 0;
    }

    void on_frame(const stbc_frame &frame)
    {
        note_quality(frame);
        if (d_consumer_stalled) {
            log_sparingly(*d_logger, increment(d_dropped),
                          "dropped a frame: the block on \"pdus\" has stopped taking them");
        } else if (!d_pdu_consumers.empty()) {
            d_pdu_consumers.post(pmt::cons(
                metadata_of(frame), pmt::init_u8vector(frame.header.n_bytes, frame.payload)));
        }
        if (frame.n_symbols > 0 && wants_plot(d_symbol_plots)) {
            d_symbol_plots.post(constellation_plot(frame));
        }
        if (frame.n_positions > 0 && wants_plot(d_channel_plots)) {
            d_channel_plots.post(channel_plot(frame));
        }
    }

private:
    static bool wants_plot(const consumers &plots)
    {
        return !plots.empty() && plots.backlog() < max_plot_backlog;
    }

    uint64_t n_fed() const { return stbc_frame_rx_get_counters(d_receiver.get())->samples; }

    bool stream_ends_after(int n_items) const
    {
        for (int port = 0; port < d_n_rx; port++) {
            const buffer_reader_sptr input = detail()->input(port);
            const gr::thread::scoped_lock lock(*input->mutex());
            if (input->done() && input->items_available() == n_items) {
                return true;
            }
        }
        return false;
    }

    void feed(const gr_vector_const_void_star &inputs, int first, int end)
    {
        const gr_complex *antennas[STBC_MAX_RX];
        for (int port = 0; port < d_n_rx; port++) {
            antennas[port] = static_cast<const gr_complex *>(inputs[port]) + first;
        }
        stbc_frame_rx_execute(d_receiver.get(), antennas, end - first);
    }

    void feed_between_tags(const gr_vector_const_void_star &inputs, int first, int end)
    {
        get_tags_in_window(d_tags, 0, first, end);
        std::stable_sort(d_tags.begin(), d_tags.end(), tag_t::offset_compare);
        for (const tag_t &tag : d_tags) {
            const bool is_time = pmt::eq(tag.key, d_time_key);
            if (!is_time && !pmt::eq(tag.key, d_rate_key)) {
                continue;
            }
            const auto index = static_cast<int>(tag.offset - nitems_read(0));
            feed(inputs, std::exchange(first, index), index);
            if (is_time) {
                take_time(tag.value);
            } else {
                take_rate(tag.value);
            }
        }
        feed(inputs, first, end);
    }

    /* Retuning also sends rx_time, but only an overflow makes it jump. */
    void take_time(const pmt::pmt_t &value)
    {
        const std::optional<timestamp> time = timestamp::from_pmt(value);
        if (!time) {
            return;
        }
        const double jump = (*time - d_clock.time_of(n_fed())) * d_clock.rate; // samples
        if (d_clock_is_set && std::abs(jump) > 0.5) {
            stbc_frame_rx_flush(d_receiver.get());
            increment(d_overflows);
        }
        d_clock.set(n_fed(), *time);
        d_clock_is_set = true;
    }

    void take_rate(const pmt::pmt_t &value)
    {
        const double rate =
            pmt::is_real(value) || pmt::is_integer(value) ? pmt::to_double(value) : 0;
        if (rate >= 1 && std::isfinite(rate)) {
            d_clock.set(n_fed(), d_clock.time_of(n_fed()));
            d_clock.rate = rate;
        }
    }

    pmt::pmt_t metadata_of(const stbc_frame &frame) const
    {
        const size_t n_gains = static_cast<size_t>(frame.n_positions) * frame.n_tx * frame.n_rx;
        const double carrier_spacing = d_clock.rate / d_waveform.fft_size;
        const std::pair<const char *, pmt::pmt_t> entries[] = {
            {"channel", pmt::init_c32vector(n_gains, frame.channel)},
            {"positions", pmt::init_f32vector(frame.n_positions, frame.positions)},
            {"n_rx", pmt::from_long(frame.n_rx)},
            {"n_tx", pmt::from_long(frame.n_tx)},
            {"fec", pmt::mp(stbc_fec_name(frame.header.fec))},
            {"modulation", pmt::mp(d_waveform.modulation_name(frame.header.modulation))},
            {"carrier_offset_hz", pmt::from_double(frame.carrier_offset * carrier_spacing)},
            {"carrier_offset", pmt::from_double(frame.carrier_offset)},
            {"evm", pmt::from_double(frame.evm)},
            {"snr_db", pmt::from_double(frame.snr_db)},
            {"n_samples", pmt::from_uint64(frame.n_samples)},
            {"offset", pmt::from_uint64(frame.offset)},
            {"rx_time", d_clock.time_of(frame.offset).to_pmt()},
        };
        pmt::pmt_t metadata = pmt::make_dict();
        for (const auto &[key, value] : entries) {
            metadata = pmt::acons(pmt::mp(key), value, metadata);
        }
        return metadata;
    }

    uint64_t increment(uint64_t &counter)
    {
        const std::lock_guard lock(d_report_mutex);
        return ++counter;
    }

    void note_quality(const stbc_frame &frame)
    {
        const std::lock_guard lock(d_report_mutex);
        d_last = {frame.snr_db, frame.evm, frame.carrier_offset};
        d_sum.snr_db += frame.snr_db;
        d_sum.evm += frame.evm;
        d_sum.carrier_offset += frame.carrier_offset;
        d_n_measured++;
        d_counters.frames_ok = d_n_measured; // never behind the PDUs that a consumer has seen
    }

    void update_counters()
    {
        const std::lock_guard lock(d_report_mutex);
        d_counters = *stbc_frame_rx_get_counters(d_receiver.get());
    }

    const waveform d_waveform;
    const int d_n_rx;
    const pmt::pmt_t d_time_key = pmt::mp("rx_time");
    const pmt::pmt_t d_rate_key = pmt::mp("rx_rate");

    std::mutex d_turnstile; // held while waiting for the next, so that work cannot starve a setter
    std::mutex d_receiver_mutex;
    const owned<stbc_frame_rx> d_receiver;

    // The block's own thread only.
    sample_clock d_clock;
    bool d_clock_is_set = false;
    consumers d_pdu_consumers;
    consumers d_symbol_plots;
    consumers d_channel_plots;
    bool d_consumer_stalled = false;
    std::weak_ptr<buffer_reader> d_reader;
    bool d_stream_is_new = false;
    int d_n_held = 0; // samples that the receiver has had, but that are still in the buffers
    std::vector<tag_t> d_tags;

    mutable std::mutex d_report_mutex; // guards the rest
    stbc_frame_rx_counters d_counters{};
    uint64_t d_overflows = 0;
    uint64_t d_dropped = 0;
    frame_quality d_last;
    frame_quality d_sum;
    uint64_t d_n_measured = 0;
};

} // namespace

frame_rx::sptr frame_rx::make(const waveform &waveform, const frame_rx_options &options)
{
    const int n_rx = in_range<int>("n_rx", options.n_rx, 1, STBC_MAX_RX);
    return gnuradio::make_block_sptr<frame_rx_impl>(waveform, options, n_rx);
}

} // namespace gr::stbc
