/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The output side of a block that feeds a radio: its modes, warm-up, schedule and tags. Here a
 * burst is what the radio takes for one, from tx_sob to tx_eob, and may hold several slots. */
#ifndef INCLUDED_STBC_TIMED_SOURCE_H
#define INCLUDED_STBC_TIMED_SOURCE_H

#include "device_clock.h"
#include "timestamp.h"

#include <deque>
#include <functional>

namespace gr::stbc
{

/* A signal and the gap after it, with their settings fixed. Lengths are in samples. */
struct slot {
    size_t signal_length;
    size_t gap;
    std::optional<timestamp> time; // that it asks for
    /* Writes antennas [n_tx] of [signal_length]. If it throws, silence is sent. */
    std::function<void(gr_complex *const *antennas)> write;
};

class timed_source : virtual public gr::block
{
public:
    bool start() override;
    bool stop() override;

protected:
    timed_source(int n_tx, const std::string &mode, double sample_rate, double lead_time);

    /* The next slot that waits. One that asks for a time cannot join the slots before it. */
    virtual std::optional<slot> take_slot(bool is_joining) = 0;

    /* Told what a slot's write() threw. */
    virtual void reject(const std::exception &cause) = 0;

    /* Fills the outputs as far as it can, and returns what general_work() should. is_last says that
     * no slot will come but those that wait. */
    int send(int n_output, const gr_vector_void_star &outputs, bool is_last);

    /* Whether send() has output without another slot. */
    bool is_sending() const { return !d_slots.empty() || d_mode == mode::continuous; }

    /* Slots that wait are joined into one burst until it has this many samples. */
    size_t wanted_length() const;

    /* Seconds, beyond the lead, for which a slot that is taken now would follow those before it. */
    double time_booked();

    bool has_usrp() const { return d_clock.has_usrp(); }

    /* Any thread may call these. */
    void set_device_time(double seconds);
    void set_warm_up_time(std::optional<double> seconds);
    double last_end_time() const { return d_end_time; }
    uint64_t slots_sent() const { return d_slots_sent; }
    uint64_t samples_sent() const { return d_samples_sent; }

    static int check_gap(int gap);

    const int d_n_tx;

private:
    enum class mode { burst, timed, continuous };

    static mode parse_mode(const std::string &name);

    size_t warm_up_length() const;
    bool take_slots();
    void render(const slot &slot);
    int write_warm_up(const gr_vector_void_star &outputs, int first, int n_free);
    int write_slot(const gr_vector_void_star &outputs, int first, int n_free);
    int write_idle(const gr_vector_void_star &outputs, int n_output, bool is_last);
    void end_slot(size_t last_index);
    void read_clock();
    timestamp earliest_start() const;
    void schedule_burst();
    long burst_length() const;
    void begin_burst(size_t index);
    void end_burst(size_t index);
    void tag_outputs(size_t index, const pmt::pmt_t &key, const pmt::pmt_t &value);

    const mode d_mode;
    const double d_sample_rate;
    const double d_lead_time;
    const pmt::pmt_t d_start_key = pmt::mp("tx_sob");
    const pmt::pmt_t d_end_key = pmt::mp("tx_eob");
    const pmt::pmt_t d_length_key = pmt::mp("burst_len");
    const pmt::pmt_t d_time_key = pmt::mp("tx_time");

    // Shared with the threads that call the public methods.
    std::atomic<double> d_warm_up{NAN}; // seconds, or NaN for the usual
    device_clock d_clock;
    std::atomic<double> d_end_time{};
    std::atomic<uint64_t> d_slots_sent{};
    std::atomic<uint64_t> d_samples_sent{};

    // The block's own thread only.
    std::deque<slot> d_slots;         // the rest of this burst
    std::vector<gr_complex> d_signal; // of the first slot: [n_tx, signal_length]
    size_t d_position = 0;            // in the first slot
    size_t d_warm_up_left = 0;        // samples
    uint64_t d_failed_readings = 0;
    bool d_in_burst = false;
    uint64_t d_burst_offset = 0;
    std::optional<timestamp> d_burst_time;
    timestamp d_free_from;
};

} // namespace gr::stbc

#endif
