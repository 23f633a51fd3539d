/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "settings.h"

#include <uhd/exception.hpp>

#include <algorithm>
#include <cctype>
#include <cmath>
#include <locale>
#include <map>
#include <set>
#include <sstream>

namespace gr::stbc::usrp_sim
{
namespace
{

/* Reads arguments, and remembers their names so that it can refuse all others. */
class argument_reader
{
public:
    explicit argument_reader(const uhd::device_addr_t &arguments) : d_arguments(arguments) {}

    std::string text(const std::string &name, const std::string &fallback)
    {
        d_known.insert(name);
        return d_arguments.get(name, fallback);
    }

    double number(const std::string &name, double fallback, double low, double high)
    {
        d_known.insert(name);
        if (!d_arguments.has_key(name)) {
            return fallback;
        }
        const double value = parse_number(d_arguments[name]);
        if (!(value >= low && value <= high)) {
            std::ostringstream allowed;
            allowed.precision(12);
            allowed << "a number from " << low << " to " << high;
            refuse(name, allowed.str());
        }
        return value;
    }

    int64_t integer(const std::string &name, int64_t fallback, int64_t low, int64_t high)
    {
        const double value = number(name, fallback, low, high);
        if (value != std::floor(value)) {
            refuse(name, "a whole number");
        }
        return static_cast<int64_t>(value);
    }

    void refuse_unknown() const
    {
        for (const std::string &name : d_arguments.keys()) {
            if (!name.empty() && !d_known.count(name) && !tunes_transport(name)) {
                std::string known;
                for (const std::string &other : d_known) {
                    known += (known.empty() ? "" : ", ") + other;
                }
                refuse(name, "the arguments " + known);
            }
        }
    }

    [[noreturn]] void refuse(const std::string &name, const std::string &allowed) const
    {
        throw uhd::value_error("stbc_sim cannot take " + name + "=" + d_arguments.get(name, "") +
                               "; allowed: " + allowed);
    }

private:
    /* 2450000, 2.45e6 or 2.45M; NaN for anything else. */
    static double parse_number(const std::string &text)
    {
        const std::map<std::string, double> scales{{"", 1}, {"k", 1e3}, {"M", 1e6}, {"G", 1e9}};
        std::istringstream stream(text);
        stream.imbue(std::locale::classic());
        double value = 0;
        if (!(stream >> value)) {
            return NAN;
        }
        std::string suffix;
        std::getline(stream, suffix);
        return scales.count(suffix) ? value * scales.at(suffix) : NAN;
    }

    /* Such as num_recv_frames, which a flowgraph written for hardware may carry. */
    static bool tunes_transport(const std::string &name)
    {
        return name.find("recv_") != std::string::npos || name.find("send_") != std::string::npos;
    }

    const uhd::device_addr_t &d_arguments;
    std::set<std::string> d_known{"type", "serial", "name"};
};

} // namespace

settings::settings(const uhd::device_addr_t &arguments)
{
    argument_reader read(arguments);
    const std::string product = read.text("product", "");
    is_b210 = product == "B210" || product == "b210";
    if (!is_b210 && !product.empty()) {
        read.refuse("product", "B210");
    }
    const int64_t most_channels = is_b210 ? 2 : max_channels;
    const int64_t channels = read.integer("channels", most_channels, 1, most_channels);
    n_tx = read.integer("tx_channels", channels, 1, most_channels);
    n_rx = read.integer("rx_channels", channels, 1, most_channels);
    master_clock_rate = read.number("master_clock_rate", 0, 1e5, 250e6);
    buffer = read.integer("buffer", max_buffer, 4096, max_buffer);
    has_reference = read.integer("reference", 1, 0, 1);
    overflow_at = read.integer("overflow_at", -1, 1, 1'000'000'000'000);
    overflow_length = read.integer("overflow_length", 5000, 1, 1'000'000'000);

    air = read.text("air", "");
    const auto is_plain = [](unsigned char c) { return std::isalnum(c) || c == '_' || c == '-'; };
    if (air.size() > 64 || !std::all_of(air.begin(), air.end(), is_plain)) {
        read.refuse("air", "a name of up to 64 letters, digits, _ and -");
    }
    paths = static_cast<int>(read.integer("paths", 3, 0, 64));
    snr = read.number("snr", 30, -100, 200);
    doppler = read.number("doppler", 0, 0, 1e5);
    carrier_offset = read.number("cfo", 0, -1e8, 1e8);
    seed = read.integer("seed", 1, 0, int64_t{1} << 53);
    read.refuse_unknown();
}

} // namespace gr::stbc::usrp_sim
