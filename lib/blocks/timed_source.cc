/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "timed_source.h"

#include "messages.h"

#include <stbc/common.h>

#include <chrono>
#include <thread>

namespace gr::stbc
{
namespace
{

constexpr int max_gap = 1000000000;
constexpr int burst_guard = 16;              // idle samples that an FPGA needs between timed bursts
constexpr double max_timed_buffer = 1 << 24; // samples
constexpr double report_delay = 0.15;        // seconds, until a device has reported a burst
constexpr double max_drain = 1;              // seconds that stop() waits for scheduled bursts
constexpr double usrp_warm_up = 100e-6;      // seconds; a USRP's amplifier is off between bursts
constexpr double max_warm_up = 0.1;
constexpr size_t warm_ups_per_burst = 200; // more wastes less air, but a late burst loses more

void write_zeros(const gr_vector_void_star &outputs, size_t first, size_t count)
{
    for (void *output : outputs) {
        std::fill_n(static_cast<gr_complex *>(output) + first, count, gr_complex{});
    }
}

} // namespace

timed_source::timed_source(int n_tx, const std::string &mode, double sample_rate, double lead_time)
    : d_n_tx(n_tx), d_mode(parse_mode(mode)),
      d_sample_rate(in_range("sample_rate", sample_rate, 1.0, 1e12)),
      d_lead_time(in_range("lead_time", lead_time, 0.0, 3600.0))
{
    // A buffer shorter than the lead would open a pause after each buffer-full.
    const double buffer = std::min(2 * d_lead_time * d_sample_rate, max_timed_buffer);
    for (int port = 0; d_mode == mode::timed && port < n_tx; port++) {
        set_min_output_buffer(port, std::lround(buffer));
    }
}

timed_source::mode timed_source::parse_mode(const std::string &name)
{
    if (name == "burst") {
        return mode::burst;
    }
    if (name == "timed") {
        return mode::timed;
    }
    if (name == "continuous") {
        return mode::continuous;
    }
    throw std::invalid_argument("mode is \"" + name + "\"; allowed: burst, timed, continuous");
}

int timed_source::check_gap(int gap)
{
    return in_range("gap", gap, 0, max_gap);
}

void timed_source::set_device_time(double seconds)
{
    d_clock.set(in_range("device_time", seconds, 0.0, timestamp::max_seconds));
}

void timed_source::set_warm_up_time(std::optional<double> seconds)
{
    d_warm_up = seconds ? in_range("warm_up", *seconds, 0.0, max_warm_up) : NAN;
}

bool timed_source::start()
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
bool timed_source::stop()
{
    if (d_mode == mode::timed) {
        const double left = std::min(d_end_time + report_delay - d_clock.now(), max_drain);
        std::this_thread::sleep_for(std::chrono::duration<double>(std::max(left, 0.0)));
    }
    return true;
}

int timed_source::send(int n_output, const gr_vector_void_star &outputs, bool is_last)
{
    int n_done = 0;
    while (n_done < n_output && (!d_slots.empty() || take_slots())) {
        if (!d_in_burst) {
            begin_burst(n_done);
        }
        n_done += d_warm_up_left > 0 ? write_warm_up(outputs, n_done, n_output - n_done)
                                     : write_slot(outputs, n_done, n_output - n_done);
    }
    if (n_done == 0 && d_mode == mode::continuous) {
        n_done = write_idle(outputs, n_output, is_last);
    }
    d_samples_sent += n_done;
    return n_done == 0 && is_last ? WORK_DONE : n_done;
}

size_t timed_source::warm_up_length() const
{
    const double given = d_warm_up;
    const double usual = d_clock.has_usrp() ? usrp_warm_up : 0;
    return std::llround((std::isnan(given) ? usual : given) * d_sample_rate);
}

size_t timed_source::wanted_length() const
{
    return d_mode == mode::continuous ? 0 : warm_ups_per_burst * warm_up_length();
}

double timed_source::time_booked()
{
    if (d_mode != mode::timed) {
        return 0;
    }
    read_clock();
    return std::max(d_free_from - earliest_start(), 0.0) + burst_length() / d_sample_rate;
}

/* Takes the next slot, and those that can share its warm-up. A burst's first sample must carry its
 * length, so no later slot can join. False if there is none. */
bool timed_source::take_slots()
{
    const size_t wanted = wanted_length();
    size_t length = 0;
    while (d_slots.empty() || (length < wanted && !d_slots.front().time)) {
        std::optional<slot> next = take_slot(!d_slots.empty());
        if (!next) {
            break;
        }
        length += next->signal_length + next->gap;
        d_slots.push_back(std::move(*next));
    }
    return !d_slots.empty();
}

/* The burst's length is promised by now, so a signal that fails becomes silence. */
void timed_source::render(const slot &slot)
{
    d_signal.resize(std::max(d_signal.size(), d_n_tx * slot.signal_length));
    gr_complex *antennas[STBC_MAX_TX];
    for (int antenna = 0; antenna < d_n_tx; antenna++) {
        antennas[antenna] = &d_signal[antenna * slot.signal_length];
    }
    try {
        slot.write(antennas);
    } catch (const std::exception &cause) {
        std::fill(d_signal.begin(), d_signal.end(), gr_complex{});
        reject(cause);
    }
}

/* These two write as much as fits from output index `first` on. */
int timed_source::write_warm_up(const gr_vector_void_star &outputs, int first, int n_free)
{
    const size_t count = std::min<size_t>(n_free, d_warm_up_left);
    write_zeros(outputs, first, count);
    d_warm_up_left -= count;
    return count;
}

int timed_source::write_slot(const gr_vector_void_star &outputs, int first, int n_free)
{
    const slot &slot = d_slots.front();
    const size_t length = slot.signal_length + slot.gap;
    if (d_position == 0) {
        render(slot);
    }
    const size_t count = std::min<size_t>(n_free, length - d_position);
    const size_t from = std::min(d_position, slot.signal_length);
    const size_t n_signal = std::min(count, slot.signal_length - from);
    for (int antenna = 0; antenna < d_n_tx; antenna++) {
        std::copy_n(d_signal.data() + antenna * slot.signal_length + from, n_signal,
                    static_cast<gr_complex *>(outputs[antenna]) + first);
    }
    write_zeros(outputs, first + n_signal, count - n_signal);
    d_position += count;
    if (d_position == length) {
        end_slot(first + count - 1);
    }
    return count;
}

void timed_source::end_slot(size_t last_index)
{
    d_slots.pop_front();
    d_position = 0;
    if (d_slots.empty() && d_mode != mode::continuous) {
        end_burst(last_index);
    }
    ++d_slots_sent; // last, so that whoever sees the count also sees the end time
}

/* Zeros while there is nothing to send, and a last one to carry tx_eob. */
int timed_source::write_idle(const gr_vector_void_star &outputs, int n_output, bool is_last)
{
    if (is_last) {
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

void timed_source::read_clock()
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
timestamp timed_source::earliest_start() const
{
    const timestamp soon = timestamp{} + d_clock.now() + d_lead_time;
    return timestamp{soon.seconds, 0} + std::ceil(soon.fraction * d_sample_rate) / d_sample_rate;
}

/* A slot that asks for a time starts on it, after as much warm-up as there is room for. */
void timed_source::schedule_burst()
{
    d_warm_up_left = warm_up_length();
    d_burst_time.reset();
    if (d_mode == mode::continuous) {
        d_burst_time = earliest_start();
    } else if (const auto requested = d_slots.front().time) {
        const double room = std::round((*requested - d_free_from) * d_sample_rate);
        d_warm_up_left = static_cast<size_t>(std::clamp<double>(room, 0, d_warm_up_left));
        d_burst_time = *requested + -(d_warm_up_left / d_sample_rate);
    } else if (d_mode == mode::timed) {
        const timestamp earliest = earliest_start();
        d_burst_time = earliest - d_free_from > 0 ? earliest : d_free_from;
    }
}

long timed_source::burst_length() const
{
    size_t length = d_warm_up_left;
    for (const slot &slot : d_slots) {
        length += slot.signal_length + slot.gap;
    }
    return static_cast<long>(length);
}

void timed_source::begin_burst(size_t index)
{
    d_in_burst = true;
    d_burst_offset = nitems_written(0) + index;
    read_clock();
    schedule_burst();
    tag_outputs(index, d_start_key, pmt::PMT_T);
    if (d_mode != mode::continuous) {
        tag_outputs(index, d_length_key, pmt::from_long(burst_length()));
    }
    if (d_burst_time) {
        tag_outputs(index, d_time_key, d_burst_time->to_pmt());
    }
}

void timed_source::end_burst(size_t index)
{
    d_in_burst = false;
    tag_outputs(index, d_end_key, pmt::PMT_T);
    if (d_burst_time) {
        const auto length = static_cast<double>(nitems_written(0) + index + 1 - d_burst_offset);
        d_end_time = *d_burst_time + length / d_sample_rate - timestamp{};
        d_free_from = *d_burst_time + (length + burst_guard) / d_sample_rate;
    }
}

void timed_source::tag_outputs(size_t index, const pmt::pmt_t &key, const pmt::pmt_t &value)
{
    for (int antenna = 0; antenna < d_n_tx; antenna++) {
        add_item_tag(antenna, nitems_written(antenna) + index, key, value);
    }
}

} // namespace gr::stbc
