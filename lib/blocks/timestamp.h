/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Time as gr-uhd's tags hold it. One double could not place a sample in Unix time. */
#ifndef INCLUDED_STBC_TIMESTAMP_H
#define INCLUDED_STBC_TIMESTAMP_H

#include <pmt/pmt.h>

#include <cmath>
#include <optional>

namespace gr::stbc
{

struct timestamp {
    static constexpr double max_seconds = 1e15;

    int64_t seconds = 0;
    double fraction = 0; // 0 to below 1

    timestamp operator+(double interval) const
    {
        const double sum = fraction + interval;
        const double whole = std::floor(sum);
        return {seconds + static_cast<int64_t>(whole), sum - whole};
    }

    double operator-(const timestamp &other) const
    {
        return static_cast<double>(seconds - other.seconds) + (fraction - other.fraction);
    }

    pmt::pmt_t to_pmt() const
    {
        if (seconds < 0) {
            return timestamp{}.to_pmt();
        }
        return pmt::make_tuple(pmt::from_uint64(seconds), pmt::from_double(fraction));
    }

    /* From a tuple (seconds, fraction), or a plain number of seconds. */
    static std::optional<timestamp> from_pmt(const pmt::pmt_t &value)
    {
        const bool is_split = pmt::is_tuple(value) && pmt::length(value) == 2;
        const double whole = seconds_in(is_split ? pmt::tuple_ref(value, 0) : value);
        const double part = is_split ? seconds_in(pmt::tuple_ref(value, 1)) : 0;
        if (!(whole >= 0 && part >= 0 && whole + part < max_seconds)) {
            return std::nullopt;
        }
        return timestamp{} + whole + part;
    }

private:
    static double seconds_in(const pmt::pmt_t &value)
    {
        if (pmt::is_uint64(value)) {
            return static_cast<double>(pmt::to_uint64(value));
        }
        return pmt::is_real(value) || pmt::is_integer(value) ? pmt::to_double(value) : NAN;
    }
};

} // namespace gr::stbc

#endif
