/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "settings.h"

#include "propagation.h"

#include <uhd/exception.hpp>

#include <algorithm>
#include <cctype>
#include <cmath>
#include <locale>
#include <map>
#include <sstream>

namespace gr::stbc::usrp_sim
{
namespace
{

/* Keeps the longest named channel within STBC_CHANNEL_MAX_DELAY at any rate of the device. */
constexpr double max_delay_spread = 2e-6; // seconds

/* 2450000, 2.45e6 or 2.45M; NaN for anything else. */
double parse_number(const std::string &text)
{
    const std::map<std::string, double> scales{{"n", 1e-9}, {"u", 1e-6}, {"m", 1e-3}, {"", 1},
                                               {"k", 1e3},  {"M", 1e6},  {"G", 1e9}};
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

/* 0.5, 0.2j or 0.5-0.2j; NaN for anything else. */
std::complex<float> parse_complex(const std::string &text)
{
    if (text.empty() || text.back() != 'j') {
        return static_cast<float>(parse_number(text));
    }
    std::istringstream stream(text);
    stream.imbue(std::locale::classic());
    float real = 0;
    float imaginary = 0;
    if (stream >> imaginary && stream.peek() != 'j') {
        real = imaginary;
        stream >> imaginary;
    }
    std::string rest;
    return stream >> rest && rest == "j" ? std::complex<float>(real, imaginary) : NAN;
}

std::string number_text(double value)
{
    std::ostringstream text;
    text.imbue(std::locale::classic());
    text.precision(15);
    text << value;
    return text.str();
}

std::string in_capitals(std::string text)
{
    std::transform(text.begin(), text.end(), text.begin(),
                   [](unsigned char c) { return std::toupper(c); });
    return text;
}

void add_to_list(std::string &list, const std::string &item)
{
    list += (list.empty() ? "" : ", ") + item;
}

/* An address, or one such as num_recv_frames, which a flowgraph written for hardware may carry. */
bool is_for_uhd(const std::string &name)
{
    return name.empty() || name == "type" || name == "serial" || name == "name" ||
           name.find("recv_") != std::string::npos || name.find("send_") != std::string::npos;
}

/* Reads arguments, and remembers each so that it can refuse all others. */
class argument_reader
{
public:
    explicit argument_reader(const uhd::device_addr_t &arguments) : d_arguments(arguments) {}

    const std::map<std::string, std::string> &values() const { return d_values; }

    std::string text(const std::string &name, const std::string &fallback)
    {
        return d_values[name] = d_arguments.get(name, fallback);
    }

    double number(const std::string &name, double fallback, double low, double high)
    {
        d_values[name] = number_text(fallback);
        if (!d_arguments.has_key(name)) {
            return fallback;
        }
        const double value = parse_number(d_arguments[name]);
        if (!(value >= low && value <= high)) {
            refuse(name, "a number from " + number_text(low) + " to " + number_text(high));
        }
        d_values[name] = number_text(value);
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
            if (!d_values.count(name) && !is_for_uhd(name)) {
                std::string known = "type, serial, name";
                for (const auto &other : d_values) {
                    add_to_list(known, other.first);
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
    const uhd::device_addr_t &d_arguments;
    std::map<std::string, std::string> d_values;
};

product read_product(argument_reader &read)
{
    const std::string name = in_capitals(read.text("product", ""));
    if (name.empty()) {
        return products.front();
    }
    std::string allowed;
    for (auto each = products.begin() + 1; each != products.end(); ++each) {
        if (name == each->name) {
            return *each;
        }
        add_to_list(allowed, each->name);
    }
    read.refuse("product", allowed);
}

/* From the entries above the diagonal, row by row. Further antennas are independent. */
std::vector<std::complex<float>> read_correlation(argument_reader &read, const std::string &name)
{
    std::vector<std::complex<float>> entries;
    std::istringstream list(read.text(name, ""));
    for (std::string item; std::getline(list, item, ':');) {
        entries.push_back(parse_complex(item));
    }
    if (entries.empty()) {
        return {};
    }
    const size_t n = std::lround(std::ceil(std::sqrt(2 * entries.size())));
    const auto is_coefficient = [](std::complex<float> entry) { return std::abs(entry) <= 1; };
    if (n > max_channels || n * (n - 1) != 2 * entries.size() ||
        !std::all_of(entries.begin(), entries.end(), is_coefficient)) {
        read.refuse(name, "1, 3 or 6 numbers of size up to 1, such as 0.9:0.5+0.2j:0.9");
    }
    std::vector<std::complex<float>> matrix(max_channels * max_channels);
    auto entry = entries.begin();
    for (size_t i = 0; i < max_channels; i++) {
        matrix[i * max_channels + i] = 1;
        for (size_t j = i + 1; j < n; j++, ++entry) {
            matrix[i * max_channels + j] = *entry;
            matrix[j * max_channels + i] = std::conj(*entry);
        }
    }
    return matrix;
}

void read_channel_model(argument_reader &read, settings &settings)
{
    stbc_channel_model defaults;
    stbc_channel_model_defaults(&defaults);
    settings.channel = read.text("channel", "");
    settings.delay_spread = read.number("delay_spread", 0, 1e-12, max_delay_spread);
    settings.correlation = read.text("correlation", "low");
    settings.tx_correlation = read_correlation(read, "tx_correlation");
    settings.rx_correlation = read_correlation(read, "rx_correlation");
    settings.back_off = read.number("back_off", INFINITY, -100, 100);
    settings.smoothness = read.number("smoothness", defaults.smoothness, 0.5, 100);
}

} // namespace

settings::settings(const uhd::device_addr_t &arguments)
{
    argument_reader read(arguments);
    product = read_product(read);
    const bool is_n200 = product.family == family::n200;
    const auto most_channels = static_cast<int64_t>(product.n_channels);
    const int64_t channels = read.integer("channels", most_channels, 1, most_channels);
    n_tx = read.integer("tx_channels", channels, 1, most_channels);
    n_rx = read.integer("rx_channels", channels, 1, most_channels);
    n_boards = is_n200 ? std::max(n_tx, n_rx) : 1;
    dead_time = read.number("dead_time", product.dead_time, 0, 1);
    master_clock_rate = read.number("master_clock_rate", 0, 1e5, 250e6);
    buffer = read.integer("buffer", max_buffer, 4096, max_buffer);
    has_reference = read.integer("reference", is_n200 ? 0 : 1, 0, 1);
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
    read_channel_model(read, *this);
    read.refuse_unknown();
    if (!channel.empty() && arguments.has_key("paths")) {
        read.refuse("paths", "paths or channel, but not both");
    }
    if (paths == 0 && (doppler > 0 || is_correlated())) {
        read.refuse("paths",
                    "1 or more with a Doppler shift or a correlation, as cables do not fade");
    }
    propagation::check(*this);
    d_values = read.values();
}

bool settings::is_correlated() const
{
    return correlation != "low" || !tx_correlation.empty() || !rx_correlation.empty();
}

std::string settings::conflicts_with(const uhd::device_addr_t &arguments) const
{
    std::string conflicts;
    for (const std::string &name : arguments.keys()) {
        const std::string &text = arguments[name];
        const auto own = d_values.find(name);
        const bool agrees =
            own != d_values.end() &&
            (own->second == text || own->second == number_text(parse_number(text)) ||
             (name == "product" && in_capitals(text) == product.name));
        if (!agrees && !is_for_uhd(name)) {
            add_to_list(conflicts, std::string(name).append("=").append(text));
        }
    }
    return conflicts;
}

} // namespace gr::stbc::usrp_sim
