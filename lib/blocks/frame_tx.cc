/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/frame_tx.h>

#include "frame_api.h"
#include "messages.h"
#include "queued_packet.h"
#include "queueing_consumer.h"
#include "timed_source.h"

#include <gnuradio/io_signature.h>

#include <atomic>
#include <mutex>

namespace gr::stbc
{
namespace
{

class frame_tx_impl : public frame_tx, public timed_source, public queueing_consumer
{
public:
    frame_tx_impl(const waveform &waveform, const frame_tx_options &options,
                  owned<stbc_frame_tx> transmitter, int n_tx)
        : gr::block("stbc_frame_tx", io_signature::make(0, 0, 0),
                    io_signature::make(n_tx, n_tx, sizeof(gr_complex))),
          timed_source(n_tx, options.mode, options.sample_rate, options.lead_time),
          queueing_consumer(in_range("queue_size", options.queue_size, 2, 1000000),
                            patience::limited),
          d_waveform(waveform), d_transmitter(std::move(transmitter))
    {
        set_fec(options.fec);
        set_modulation(options.modulation);
        set_gap(options.gap);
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

    void set_gap(int gap) override { d_gap = check_gap(gap); }

    void set_time(double device_time) override { set_device_time(device_time); }

    void set_warm_up(std::optional<double> seconds) override { set_warm_up_time(seconds); }

    void set_rolloff(int n_samples) override
    {
        const std::lock_guard lock(d_mutex);
        call(stbc_frame_tx_set_rolloff, d_transmitter.get(), n_samples);
        d_rolloff = n_samples;
    }

    void set_max_delay(std::optional<double> seconds) override
    {
        d_max_delay = seconds ? in_range("max_delay", *seconds, 0.001, 3600.0) : INFINITY;
    }

    double end_time() const override { return last_end_time(); }

    size_t room() const override { return capacity() - n_queued(); }

    std::map<std::string, uint64_t> counters() const override
    {
        return {{"frames", slots_sent()}, {"samples", samples_sent()},
                {"dropped", n_dropped()}, {"overdue", d_overdue},
                {"bad_pdus", d_bad_pdus}, {"scaled_down", d_scaled_down}};
    }

    int general_work(int n_output, gr_vector_int &, gr_vector_const_void_star &,
                     gr_vector_void_star &outputs) override
    {
        // With no output, the scheduler sleeps until a message comes.
        return send(n_output, outputs, has_had_all());
    }

private:
    size_t length_of(const stbc_frame_header &header) const
    {
        return call(stbc_frame_tx_length, d_transmitter.get(), &header);
    }

    void reject(const std::exception &cause) override
    {
        log_sparingly(*d_logger, ++d_bad_pdus, std::string("dropped a PDU: ") + cause.what());
    }

    void enqueue(const pmt::pmt_t &pdu) override
    {
        try {
            queued_packet packet = parse_pdu(pdu, d_waveform);
            if (take_place()) {
                d_queue.push_back(std::move(packet));
            }
        } catch (const std::exception &cause) {
            reject(cause);
        }
    }

    slot make_slot(const queued_packet &packet)
    {
        const std::lock_guard lock(d_mutex);
        const stbc_frame_header header{pmt::length(packet.bytes),
                                       packet.modulation.value_or(d_modulation),
                                       packet.fec.value_or(d_fec)};
        return {length_of(header), static_cast<size_t>(d_gap), packet.time,
                [this, header, rolloff = d_rolloff, bytes = packet.bytes](
                    gr_complex *const *antennas) { modulate(header, rolloff, bytes, antennas); }};
    }

    bool is_overdue(const queued_packet &packet)
    {
        const std::chrono::duration<double> age = std::chrono::steady_clock::now() - packet.arrival;
        return !packet.time && age.count() + time_booked() > d_max_delay;
    }

    std::optional<slot> take_slot(bool is_joining) override
    {
        while (!d_queue.empty() && !(is_joining && d_queue.front().time)) {
            const queued_packet packet = std::move(d_queue.front());
            d_queue.pop_front();
            free_place();
            if (is_overdue(packet)) {
                log_sparingly(*d_logger, ++d_overdue, "dropped a PDU: it would pass max_delay");
                continue;
            }
            try {
                return make_slot(packet);
            } catch (const std::exception &cause) {
                reject(cause);
            }
        }
        return std::nullopt;
    }

    /* The rolloff is the one for which the frame's slot has room. */
    void modulate(const stbc_frame_header &header, int rolloff, const pmt::pmt_t &bytes,
                  gr_complex *const *antennas)
    {
        size_t n_bytes = 0;
        const uint8_t *payload = pmt::u8vector_elements(bytes, n_bytes);
        const std::lock_guard lock(d_mutex);
        stbc_frame_tx_set_rolloff(d_transmitter.get(), rolloff, nullptr);
        call(stbc_frame_tx_execute, d_transmitter.get(), &header, payload, antennas);
        stbc_frame_tx_set_rolloff(d_transmitter.get(), d_rolloff, nullptr);
        if (const std::string warning = backoff_warning(d_transmitter.get()); !warning.empty()) {
            log_sparingly(*d_logger, ++d_scaled_down, warning);
        }
    }

    const waveform d_waveform;
    const owned<stbc_frame_tx> d_transmitter;

    // Shared with the threads that call the public methods.
    mutable std::mutex d_mutex; // guards d_transmitter and the next two
    stbc_modulation d_modulation = STBC_BPSK;
    int d_rolloff = 0;
    std::atomic<stbc_fec> d_fec{};
    std::atomic<int> d_gap{};
    std::atomic<double> d_max_delay{INFINITY}; // seconds
    std::atomic<uint64_t> d_overdue{};
    std::atomic<uint64_t> d_bad_pdus{};
    std::atomic<uint64_t> d_scaled_down{};

    std::deque<queued_packet> d_queue; // the block's own thread only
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
