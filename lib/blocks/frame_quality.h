/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The last and the mean of a receiver's measurements, under the names that frame_rx gives them. */
#ifndef INCLUDED_STBC_FRAME_QUALITY_H
#define INCLUDED_STBC_FRAME_QUALITY_H

#include <stbc/frame.h>

#include <cmath>
#include <map>
#include <string>

namespace gr::stbc
{

class frame_quality
{
public:
    using figures = std::map<std::string, double>;

    void add_passed(const stbc_frame &frame)
    {
        d_snr_db.add(frame.snr_db);
        d_evm.add(frame.evm);
        d_carrier_offset.add(frame.carrier_offset);
        d_interference_db.add(frame.interference_db);
    }

    /* SNR is a ratio of mean powers, so powers are averaged. With fading, a mean of decibels is
     * lower. */
    void add_heard(const stbc_frame &frame)
    {
        d_last_heard_db = frame.snr_db;
        d_heard_snr.add(std::pow(10, d_last_heard_db / 10));
    }

    uint64_t n_passed() const { return d_snr_db.count; }

    figures of_heard() const
    {
        if (d_heard_snr.count == 0) {
            return {};
        }
        return {{"heard_snr_db", d_last_heard_db},
                {"mean_heard_snr_db", 10 * std::log10(d_heard_snr.mean())}};
    }

    figures of_all() const
    {
        if (n_passed() == 0) {
            return {};
        }
        figures result = of_heard();
        d_snr_db.name_in(result, "snr_db");
        d_evm.name_in(result, "evm");
        d_carrier_offset.name_in(result, "carrier_offset");
        d_interference_db.name_in(result, "interference_db");
        return result;
    }

private:
    struct series {
        double last = 0;
        double sum = 0;
        uint64_t count = 0;

        void add(double value)
        {
            last = value;
            sum += value;
            count++;
        }

        double mean() const { return sum / static_cast<double>(count); }

        void name_in(figures &result, const std::string &name) const
        {
            result[name] = last;
            result["mean_" + name] = mean();
        }
    };

    series d_snr_db;
    series d_evm;
    series d_carrier_offset;
    series d_interference_db;
    series d_heard_snr; // power ratios
    double d_last_heard_db = 0;
};

} // namespace gr::stbc

#endif
