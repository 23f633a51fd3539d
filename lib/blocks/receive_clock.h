/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The time of each sample that a receiving block takes, from the tags of a radio's source. */
#ifndef INCLUDED_STBC_RECEIVE_CLOCK_H
#define INCLUDED_STBC_RECEIVE_CLOCK_H

#include "messages.h"
#include "timestamp.h"

#include <array>
#include <stbc/common.h>
#include <utility>

namespace gr::stbc
{

/* Samples are numbered from the first that it was given. */
class receive_clock
{
public:
    /* In hertz, until an rx_rate tag gives it. */
    explicit receive_clock(double rate) : d_rate(in_range("sample_rate", rate, 1.0, 1e12)) {}

    double rate() const { return d_rate; }

    /* In hertz, from the latest rx_freq tag; NaN before the first. */
    double frequency() const { return d_frequency; }

    timestamp time_of(uint64_t sample) const
    {
        return d_anchor_time +
               static_cast<double>(static_cast<int64_t>(sample - d_anchor)) / d_rate;
    }

    /* After a break of unknown length, so that the next rx_time is not taken for an overflow. */
    void forget_time() { d_is_set = false; }

    /* Hands items first ... end - 1 of a block's inputs to take(antennas, n), in runs between the
     * tags of input 0. Calls on_overflow() where the time jumps. */
    template <typename Take, typename OnOverflow>
    void feed(const gr_vector_const_void_star &inputs, uint64_t n_read, int first, int end,
              std::vector<tag_t> &tags, Take take, OnOverflow on_overflow)
    {
        const auto take_until = [&](int index) {
            std::array<const gr_complex *, STBC_MAX_RX> antennas{};
            for (size_t port = 0; port < inputs.size(); port++) {
                antennas[port] = static_cast<const gr_complex *>(inputs[port]) + first;
            }
            take(antennas.data(), index - first);
            d_n_taken += index - std::exchange(first, index);
        };
        std::stable_sort(tags.begin(), tags.end(), tag_t::offset_compare);
        for (const tag_t &tag : tags) {
            if (pmt::eq(tag.key, d_time_key)) {
                take_until(static_cast<int>(tag.offset - n_read));
                take_time(tag.value, on_overflow);
            } else if (pmt::eq(tag.key, d_rate_key)) {
                take_until(static_cast<int>(tag.offset - n_read));
                take_rate(tag.value);
            } else if (pmt::eq(tag.key, d_frequency_key)) {
                take_until(static_cast<int>(tag.offset - n_read));
                d_frequency = number_in(tag.value);
            }
        }
        take_until(end);
    }

private:
    static double number_in(const pmt::pmt_t &value)
    {
        return pmt::is_real(value) || pmt::is_integer(value) ? pmt::to_double(value) : NAN;
    }

    void set(const timestamp &time)
    {
        d_anchor = d_n_taken;
        d_anchor_time = time;
    }

    /* Retuning also sends rx_time, but only an overflow makes it jump. */
    template <typename OnOverflow>
    void take_time(const pmt::pmt_t &value, OnOverflow on_overflow)
    {
        const std::optional<timestamp> time = timestamp::from_pmt(value);
        if (!time) {
            return;
        }
        const double jump = (*time - time_of(d_n_taken)) * d_rate; // samples
        if (d_is_set && std::abs(jump) > 0.5) {
            on_overflow();
        }
        set(*time);
        d_is_set = true;
    }

    void take_rate(const pmt::pmt_t &value)
    {
        const double rate = number_in(value);
        if (rate >= 1 && std::isfinite(rate)) {
            set(time_of(d_n_taken));
            d_rate = rate;
        }
    }

    const pmt::pmt_t d_time_key = pmt::mp("rx_time");
    const pmt::pmt_t d_rate_key = pmt::mp("rx_rate");
    const pmt::pmt_t d_frequency_key = pmt::mp("rx_freq");
    double d_rate;
    double d_frequency = NAN;
    uint64_t d_n_taken = 0;
    uint64_t d_anchor = 0; // the sample whose time is known
    timestamp d_anchor_time{};
    bool d_is_set = false;
};

} // namespace gr::stbc

#endif
