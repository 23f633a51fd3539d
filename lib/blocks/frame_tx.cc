/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/frame_tx.h>

#include "device_clock.h"
#include "frame_api.h"
#include "messages.h"
#include "queued_packet.h"
#include "timestamp.h"

#include <gnuradio/io_signature.h>

#include <atomic>
#include <chrono>
#include <mutex>
#include <thread>

namespace gr::stbc
{
namespace
{

enum class tx_mode { burst, timed, continuous };

constexpr int max_frame_gap = 1000000000;
constexpr int burst_guard = 16;              // idle samples that an FPGA needs between timed bursts
constexpr double max_timed_buffer = 1 << 24; // samples
constexpr double report_delay = 0.15;        // seconds, until a device has reported a burst
constexpr double max_drain = 1;              // seconds that stop() waits for scheduled bursts
constexpr double usrp_warm_up = 100e-6;      // seconds; a USRP's amplifier is off between bursts
constexpr double max_warm_up = 0.1;
constexpr size_t warm_ups_per_burst = 200; // more wastes less air, but a late burst loses more

tx_mode parse_tx_mode(const std::string &name)
{
    if (name == "burst") {
        return tx_mode::burst;
    }
    if (name == "timed") {
        return tx_mode::timed;
    }
    if (name == "continuous") {
        return tx_mode::continuous;
    }
    throw std::invalid_argument("mode is \"" + name + "\"; allowed: burst, timed, continuous");
}

/* A frame and its gap, with their settings fixed. Lengths are in samples. */
struct slot {
    pmt::pmt_t bytes;
    stbc_frame_header header;
    size_t frame_length;
    size_t length;
    std::optional<timestamp> time; // that its PDU asked for
};

class frame_tx_impl : public frame_tx
{
public:
    frame_tx_impl(const waveform &waveform, const frame_tx_options &options,
                  owned<stbc_frame_tx> transmitter, int n_tx)
        : gr::block("stbc_frame_tx", io_signature::make(0, 0, 0),
                    io_signature::make(n_tx, n_tx, sizeof(gr_complex))),
          d_waveform(waveform), d_transmitter(std::move(transmitter)), d_n_tx(n_tx),
          d_mode(parse_tx_mode(options.mode)),
          d_sample_rate(in_range("sample_rate", options.sample_rate, 1.0, 1e12)),
          d_lead_time(in_range("lead_time", options.lead_time, 0.0, 3600.0)),
          d_room(in_range("queue_size", options.queue_size, 2, 1000000))
    {
        set_fec(options.fec);
        set_modulation(options.modulation);
        set_gap(options.gap);
        // A buffer shorter than the lead would open a pause after each buffer-full.
        const double buffer = std::min(2 * d_lead_time * d_sample_rate, max_timed_buffer);
        for (int port = 0; d_mode == tx_mode::timed && port < n_tx; port++) {
            set_min_output_buffer(port, std::lround(buffer));
        }
        message_port_register_in(pmt::mp("pdus"));
        set_msg_handler(pmt::mp("pdus"), [this](const pmt::pmt_t &pdu) { enqueue(pdu); });
    }

    int n_tx() const override { return d_n_tx; }

    float noise_power(float snr_db) const override
    {
        const std::lock_guard lock(d_mutex);
        return stbc_frame_tx_noise_power(d_transmitter.get(), snr_db);
    }

    size_t frame_length(size_t n_bytes) const override
    {
        const std::lock_guard lock(d_mutex);
        return length_of({n_bytes, d_modulation, d_fec});
    }

    void set_modulation(const std::string &name) override
    {
        const stbc_modulation modulation = d_waveform.modulation(name);
        const std::lock_guard lock(d_mutex);
        length_of({1, modulation, d_fec});
        d_modulation = modulation;
    }

    void set_fec(const std::string &name) override { d_fec = parse(stbc_fec_parse, name); }

    void set_gap(int gap) override { d_gap = in_range("gap", gap, 0, max_frame_gap); }

    void set_time(double device_time) override
    {
        d_clock.set(in_range("device_time", device_time, 0.0, timestamp::max_seconds));
    }

    void set_warm_up(std::optional<double> seconds) override
    {
        d_warm_up = seconds ? in_range("warm_up", *seconds, 0.0, max_warm_up) : NAN;
    }

    double end_time() const override { return d_end_time; }

    size_t room() const override { return d_room; }

    std::map<std::string, uint64_t> counters() const override
    {
        return {{"frames", d_frames},
                {"samples", d_samples},
                {"dropped", d_dropped},
                {"bad_pdus", d_bad_pdus}};
    }

    bool start() override
    {
        d_clock.find_usrp(*this);
        if (nitems_written(0) == 0) { // new buffers: what the old ones held is gone
            d_position = 0;
            d_in_burst = false;
        }
        return true;
    }

    /* Lets the scheduled bursts go out. gr-uhd's sink reports each from a thread that outlives
     * stop(), and crashes if one comes while the process exits. */
    bool stop() override
    {
        if (d_mode == tx_mode::timed) {
            const double left = std::min(d_end_time + report_delay - d_clock.now(), max_drain);
            std::this_thread::sleep_for(std::chrono::duration<double>(std::max(left, 0.0)));
        }
        return true;
    }

    int general_work(int n_output, gr_vector_int &, gr_vector_const_void_star &,
                     gr_vector_void_star &outputs) override
    {
        int n_done = 0;
        while (n_done < n_output && (!d_slots.empty() || take_slots())) {
            if (!d_in_burst) {
                begin_burst(n_done);
            }
            n_done += d_warm_up_left > 0 ? write_warm_up(outputs, n_done, n_output - n_done)
                                         : write_slot(outputs, n_done, n_output - n_done);
        }
        if (n_done == 0 && d_mode == tx_mode::continuous) {
            n_done = write_idle(outputs, n_output);
        }
        d_samples += n_done;
        // With no output, the scheduler sleeps until a message comes.
        return n_done == 0 && finished() ? WORK_DONE : n_done;
    }

private:
    size_t length_of(const stbc_frame_header &header) const
    {
        return call(stbc_frame_tx_length, d_transmitter.get(), &header);
    }

    void reject(const std::exception &cause)
    {
        log_sparingly(*d_logger, ++d_bad_pdus, std::string("dropped a PDU: ") + cause.what());
    }

    void enqueue(const pmt::pmt_t &pdu)
    {
        boost::this_thread::interruption_point(); // a flood must not keep the block from stopping
        try {
            queued_packet packet = parse_pdu(pdu, d_waveform);
            if (d_room == 0) {
                log_sparingly(*d_logger, ++d_dropped, "dropped a PDU: the queue is full");
                return;
            }
            d_queue.push_back(std::move(packet));
            --d_room;
        } catch (const std::exception &cause) {
            reject(cause);
        }
    }

    size_t warm_up_length() const
    {
        const double given = d_warm_up;
        const double usual = d_clock.has_usrp() ? usrp_warm_up : 0;
        return std::llround((std::isnan(given) ? usual : given) * d_sample_rate);
    }

    slot make_slot(const queued_packet &packet) const
    {
        const std::lock_guard lock(d_mutex);
        const stbc_frame_header header{pmt::length(packet.bytes),
                                       packet.modulation.value_or(d_modulation),
                                       packet.fec.value_or(d_fec)};
        const size_t frame_length = length_of(header);
        return {packet.bytes, header, frame_length, frame_length + d_gap, packet.time};
    }

    /* Takes the next packet off the queue, and those that can share its warm-up. A burst's first
     * sample must carry its length, so no later packet can join. False if there is none. */
    bool take_slots()
    {
        const size_t wanted =
            d_mode == tx_mode::continuous ? 0 : warm_ups_per_burst * warm_up_length();
        const auto can_join = [&](const queued_packet &packet, size_t length) {
            return length < wanted && !packet.time && !d_slots.front().time;
        };
        size_t length = 0;
        while (!d_queue.empty() && (d_slots.empty() || can_join(d_queue.front(), length))) {
            try {
                d_slots.push_back(make_slot(d_queue.front()));
                length += d_slots.back().length;
            } catch (const std::exception &cause) {
                reject(cause);
            }
            d_queue.pop_front();
            ++d_room;
        }
        return !d_slots.empty();
    }

    /* The burst's length is promised by now, so a frame that fails becomes silence. */
    void modulate(const slot &slot)
    {
        d_frame.resize(std::max(d_frame.size(), d_n_tx * slot.frame_length));
        gr_complex *antennas[STBC_MAX_TX];
        for (int antenna = 0; antenna < d_n_tx; antenna++) {
            antennas[antenna] = &d_frame[antenna * slot.frame_length];
        }
        size_t n_bytes = 0;
        const uint8_t *payload = pmt::u8vector_elements(slot.bytes, n_bytes);
        try {
            const std::lock_guard lock(d_mutex);
            call(stbc_frame_tx_execute, d_transmitter.get(), &slot.header, payload, antennas);
        } catch (const std::exception &cause) {
            std::fill(d_frame.begin(), d_frame.end(), gr_complex{});
            reject(cause);
        }
    }

    static void write_zeros(const gr_vector_void_star &outputs, size_t first, size_t count)
    {
        for (void *output : outputs) {
            std::fill_n(static_cast<gr_complex *>(output) + first, count, gr_complex{});
        }
    }

    /* These two write as much as fits from output index `first` on. */
    int write_warm_up(const gr_vector_void_star &outputs, int first, int n_free)
    {
        const size_t count = std::min<size_t>(n_free, d_warm_up_left);
        write_zeros(outputs, first, count);
        d_warm_up_left -= count;
        return count;
    }

    int write_slot(const gr_vector_void_star &outputs, int first, int n_free)
    {
        const slot &slot = d_slots.front();
        if (d_position == 0) {
            modulate(slot);
        }
        const size_t count = std::min<size_t>(n_free, slot.length - d_position);
        const size_t from = std::min(d_position, slot.frame_length);
        const size_t n_signal = std::min(count, slot.frame_length - from);
        for (int antenna = 0; antenna < d_n_tx; antenna++) {
            std::copy_n(d_frame.data() + antenna * slot.frame_length + from, n_signal,
                        static_cast<gr_complex *>(outputs[antenna]) + first);
        }
        write_zeros(outputs, first + n_signal, count - n_signal);
        d_position += count;
        if (d_position == slot.length) {
            end_slot(first + count - 1);
        }
        return count;
    }

    void end_slot(size_t last_index)
    {
        d_slots.pop_front();
        d_position = 0;
        if (d_slots.empty() && d_mode != tx_mode::continuous) {
            end_burst(last_index);
        }
        ++d_frames; // last, so that whoever sees the count also sees the end time
    }

    /* Zeros while there is nothing to send, and a last one to carry tx_eob. */
    int write_idle(const gr_vector_void_star &outputs, int n_output)
    {
        if (finished()) {
            if (!d_in_burst) {
                return 0;
            }
            n_output = 1;
            end_burst(0);
        } else if (!d_in_burst) {
            begin_burst(0);
        }
        write_zeros(outputs, 0, n_output);
        d_warm_up_left -= std::min<size_t>(d_warm_up_left, n_output);
        return n_output;
    }

    void read_clock()
    {
        try {
            if (d_clock.refresh()) {
                d_free_from = {};
            }
        } catch (const std::exception &cause) {
            log_sparingly(*d_logger, ++d_failed_readings,
                          std::string("cannot read the USRP's time: ") + cause.what());
        }
    }

    /* The first instant of the sample clock that the device can surely still meet. */
    timestamp earliest_start() const
    {
        const timestamp soon = timestamp{} + d_clock.now() + d_lead_time;
        return timestamp{soon.seconds, 0} +
               std::ceil(soon.fraction * d_sample_rate) / d_sample_rate;
    }

    /* A frame that asks for a time starts on it, after as much warm-up as there is room for. */
    void schedule_burst()
    {
        d_warm_up_left = warm_up_length();
        d_burst_time.reset();
        if (d_mode == tx_mode::continuous) {
            d_burst_time = earliest_start();
        } else if (const auto requested = d_slots.front().time) {
            const double room = std::round((*requested - d_free_from) * d_sample_rate);
            d_warm_up_left = static_cast<size_t>(std::clamp<double>(room, 0, d_warm_up_left));
            d_burst_time = *requested + -(d_warm_up_left / d_sample_rate);
        } else if (d_mode == tx_mode::timed) {
            const timestamp earliest = earliest_start();
            d_burst_time = earliest - d_free_from > 0 ? earliest : d_free_from;
        }
    }

    long burst_length() const
    {
        size_t length = d_warm_up_left;
        for (const slot &slot : d_slots) {
            length += slot.length;
        }
        return static_cast<long>(length);
    }

    void begin_burst(size_t index)
    {
        d_in_burst = true;
        d_burst_offset = nitems_written(0) + index;
        read_clock();
        schedule_burst();
        tag_outputs(index, d_start_key, pmt::PMT_T);
        if (d_mode != tx_mode::continuous) {
            tag_outputs(index, d_length_key, pmt::from_long(burst_length()));
        }
        if (d_burst_time) {
            tag_outputs(index, d_time_key, d_burst_time->to_pmt());
        }
    }

    void end_burst(size_t index)
    {
        d_in_burst = false;
        tag_outputs(index, d_end_key, pmt::PMT_T);
        if (d_burst_time) {
            const auto length = static_cast<double>(nitems_written(0) + index + 1 - d_burst_offset);
            d_end_time = *d_burst_time + length / d_sample_rate - timestamp{};
            d_free_from = *d_burst_time + (length + burst_guard) / d_sample_rate;
        }
    }

    void tag_outputs(size_t index, const pmt::pmt_t &key, const pmt::pmt_t &value)
    {
        for (int antenna = 0; antenna < d_n_tx; antenna++) {
            add_item_tag(antenna, nitems_written(antenna) + index, key, value);
        }
    }

    const waveform d_waveform;
    const owned<stbc_frame_tx> d_transmitter;
    const int d_n_tx;
    const tx_mode d_mode;
    const double d_sample_rate;
    const double d_lead_time;
    const pmt::pmt_t d_start_key = pmt::mp("tx_sob");
    const pmt::pmt_t d_end_key = pmt::mp("tx_eob");
    const pmt::pmt_t d_length_key = pmt::mp("burst_len");
    const pmt::pmt_t d_time_key = pmt::mp("tx_time");

    // Shared with the threads that call the public methods.
    mutable std::mutex d_mutex; // guards d_transmitter and d_modulation
    stbc_modulation d_modulation = STBC_BPSK;
    std::atomic<stbc_fec> d_fec{};
    std::atomic<int> d_gap{};
    std::atomic<double> d_warm_up{NAN}; // seconds, or NaN for the usual
    device_clock d_clock;
    std::atomic<double> d_end_time{};
    std::atomic<size_t> d_room;
    std::atomic<uint64_t> d_frames{};
    std::atomic<uint64_t> d_samples{};
    std::atomic<uint64_t> d_dropped{};
    std::atomic<uint64_t> d_bad_pdus{};

    // The block's own thread only.
    std::deque<queued_packet> d_queue;
    std::deque<slot> d_slots;        // the rest of this burst
    std::vector<gr_complex> d_frame; // of the first slot: [n_tx, frame_length]
    size_t d_position = 0;           // in the first slot
    size_t d_warm_up_left = 0;       // samples
    uint64_t d_failed_readings = 0;
    bool d_in_burst = false;
    uint64_t d_burst_offset = 0;
    std::optional<timestamp> d_burst_time;
    timestamp d_free_from;
};

} // namespace

frame_tx::sptr frame_tx::make(const waveform &waveform, const frame_tx_options &options)
{
    auto transmitter = make_c_transmitter(waveform, options.level);
    const int n_tx = stbc_frame_tx_antennas(transmitter.get());
    return gnuradio::make_block_sptr<frame_tx_impl>(waveform, options, std::move(transmitter),
                                                    n_tx);
}

} // namespace gr::stbc
