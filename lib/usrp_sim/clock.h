/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The sample clock, and the device time that is counted on it.
 *
 * A tick is one sample of the host's monotonic clock, so processes that run at one rate agree on
 * it. Device time is ticks plus an offset, which is all that setting the time changes. */
#ifndef INCLUDED_STBC_USRP_SIM_CLOCK_H
#define INCLUDED_STBC_USRP_SIM_CLOCK_H

#include <uhd/types/time_spec.hpp>

#include <chrono>
#include <cmath>
#include <cstdint>
#include <optional>

namespace gr::stbc::usrp_sim
{

using host_clock = std::chrono::steady_clock;

inline host_clock::time_point host_time_after(double seconds)
{
    const std::chrono::duration<double> wait(std::fmin(seconds, 1e6));
    return host_clock::now() + std::chrono::ceil<host_clock::duration>(wait);
}

class sample_clock
{
public:
    double rate() const { return d_rate; }

    /* The device time runs on; ticks from before the change mean nothing after it. */
    void set_rate(double rate)
    {
        const uhd::time_spec_t time = time_at(now());
        d_rate = rate;
        set_time(time);
    }

    int64_t now() const { return static_cast<int64_t>(host_seconds() * d_rate); }

    host_clock::time_point host_time_at(int64_t tick) const
    {
        return host_time_after(static_cast<double>(tick - now()) / d_rate);
    }

    uhd::time_spec_t time_at(int64_t tick) const
    {
        return uhd::time_spec_t::from_ticks(tick + offset(), d_rate);
    }

    int64_t tick_at(const uhd::time_spec_t &time) const { return time.to_ticks(d_rate) - offset(); }

    void set_time(const uhd::time_spec_t &time)
    {
        d_offset = time.to_ticks(d_rate) - now();
        d_latch.reset();
    }

    /* A pulse comes at each whole second of the host's clock. */
    int64_t last_pulse() const { return pulse_tick(std::floor(host_seconds())); }

    void set_time_at_next_pulse(const uhd::time_spec_t &time)
    {
        const int64_t pulse = pulse_tick(std::floor(host_seconds()) + 1);
        d_offset = offset();
        d_latch = latch{pulse, time.to_ticks(d_rate) - pulse};
    }

private:
    struct latch {
        int64_t tick;
        int64_t offset;
    };

    static double host_seconds()
    {
        return std::chrono::duration<double>(host_clock::now().time_since_epoch()).count();
    }

    int64_t pulse_tick(double second) const { return static_cast<int64_t>(second * d_rate); }

    int64_t offset() const
    {
        return d_latch && now() >= d_latch->tick ? d_latch->offset : d_offset;
    }

    double d_rate = 1e6;
    int64_t d_offset = -now();
    std::optional<latch> d_latch;
};

} // namespace gr::stbc::usrp_sim

#endif
