/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Registers type=stbc_sim with UHD, and lays out the property tree that multi_usrp reads. */
#include "board.h"

#include <uhd/device.hpp>
#include <uhd/exception.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/dboard_eeprom.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <uhd/utils/static.hpp>

#include <algorithm>

namespace gr::stbc::usrp_sim
{
namespace
{

using names = std::vector<std::string>;
using uhd::meta_range_t;
using uhd::time_spec_t;
using uhd::usrp::subdev_spec_t;

const char *const device_type = "stbc_sim";
constexpr double min_rate = 1e3; // samples/s
constexpr double max_rate = 61.44e6;
constexpr int max_decimation = 512;

std::string front_end_name(size_t channel)
{
    return std::string(1, static_cast<char>('A' + channel));
}

class simulated_usrp : public uhd::device
{
public:
    explicit simulated_usrp(const uhd::device_addr_t &arguments)
        : d_board(std::make_shared<board>(arguments)), d_settings(d_board->settings)
    {
        _type = USRP;
        _tree = uhd::property_tree::make();
        _tree->create<std::string>("/name").set("Simulated USRP");
        add_identity(arguments.get("serial", ""));
        add_references();
        add_time();
        add_direction("tx", d_settings.n_tx, d_board->tx.data(), {"TX/RX"});
        add_direction("rx", d_settings.n_rx, d_board->rx.data(), {"RX2", "TX/RX"});
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t &given) override
    {
        const uhd::stream_args_t arguments = resolve("tx", given);
        const auto other = d_receiver.lock();
        check_b210_rules(arguments.channels.size(), other ? other->get_num_channels() : 0);
        auto streamer = make_transmitter(d_board, arguments);
        d_transmitter = streamer;
        return streamer;
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t &given) override
    {
        const uhd::stream_args_t arguments = resolve("rx", given);
        const auto other = d_transmitter.lock();
        check_b210_rules(other ? other->get_num_channels() : 0, arguments.channels.size());
        auto streamer = make_receiver(d_board, arguments);
        d_receiver = streamer;
        return streamer;
    }

    bool recv_async_msg(uhd::async_metadata_t &metadata, double timeout) override
    {
        return next_report(*d_board, metadata, timeout);
    }

private:
    template <typename Value>
    uhd::property<Value> &create(const std::string &path)
    {
        return _tree->create<Value>("/mboards/0/" + path);
    }

    template <typename Value>
    Value get(const std::string &path) const
    {
        return _tree->access<Value>("/mboards/0/" + path).get();
    }

    void add_choice(const std::string &path, const names &options)
    {
        create<names>(path + "/options").set(options);
        const auto check = [path, options](const std::string &value) {
            if (std::find(options.begin(), options.end(), value) == options.end()) {
                throw uhd::value_error("stbc_sim has no " + path + " named " + value);
            }
            return value;
        };
        create<std::string>(path + "/value").set_coercer(check).set(options.front());
    }

    /* A number that is clipped to its range, and kept in a field of the board. */
    void add_setting(const std::string &path, const meta_range_t &range, double &field)
    {
        create<meta_range_t>(path + "/range").set(range);
        const auto store = [this, range, &field](double value) {
            const board_lock lock(d_board->mutex);
            field = range.clip(value, range.step() > 0);
            return field;
        };
        create<double>(path + "/value").set_coercer(store).set(double{field});
    }

    void add_identity(const std::string &serial)
    {
        const std::string product = d_settings.is_b210 ? "B210" : device_type;
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["serial"] = serial;
        create<std::string>("name").set(product);
        create<uhd::usrp::mboard_eeprom_t>("eeprom").set(eeprom);
        create<double>("tick_rate").set_publisher([this] {
            return d_settings.master_clock_rate > 0 ? d_settings.master_clock_rate : rate();
        });
    }

    void add_references()
    {
        add_choice("clock_source", {"internal", "external", "gpsdo"});
        add_choice("time_source", {"internal", "external", "gpsdo", "none"});
        create<uhd::sensor_value_t>("sensors/ref_locked").set_publisher([this] {
            return uhd::sensor_value_t("Ref", has_signal("clock_source"), "locked", "unlocked");
        });
    }

    bool has_signal(const std::string &source) const
    {
        return d_settings.has_reference || get<std::string>(source + "/value") == "internal";
    }

    void add_time()
    {
        sample_clock &clock = d_board->clock;
        create<time_spec_t>("time/cmd").set(time_spec_t(0.0));
        create<time_spec_t>("time/now")
            .set_publisher([this, &clock] {
                const board_lock lock(d_board->mutex);
                return clock.time_at(clock.now());
            })
            .add_coerced_subscriber([this, &clock](const time_spec_t &time) {
                const board_lock lock(d_board->mutex);
                clock.set_time(time);
            });
        create<time_spec_t>("time/pps")
            .set_publisher([this, &clock] {
                const bool has_pulses = has_signal("time_source");
                const board_lock lock(d_board->mutex);
                return has_pulses ? clock.time_at(clock.last_pulse()) : time_spec_t(0.0);
            })
            .add_coerced_subscriber([this, &clock](const time_spec_t &time) {
                const board_lock lock(d_board->mutex);
                clock.set_time_at_next_pulse(time);
            });
    }

    void add_direction(const std::string &direction, size_t n_channels, front_end *fronts,
                       const names &antennas)
    {
        create<std::string>(direction + "_codecs/A/name").set("16-bit converter");
        create<int>(direction + "_codecs/A/gains").set(0); // multi_usrp lists this folder
        create<uhd::usrp::dboard_eeprom_t>("dboards/A/" + direction + "_eeprom").set({});
        subdev_spec_t all;
        for (size_t i = 0; i < n_channels; i++) {
            all.emplace_back("A", front_end_name(i));
            add_dsp(direction + "_dsps/" + std::to_string(i), direction, i, fronts);
            add_front_end("dboards/A/" + direction + "_frontends/" + front_end_name(i), fronts[i],
                          antennas);
        }
        const auto check = [all](const subdev_spec_t &spec) {
            for (auto pair = spec.begin(); pair != spec.end(); ++pair) {
                if (std::find(all.begin(), all.end(), *pair) == all.end() ||
                    std::find(spec.begin(), pair, *pair) != pair) {
                    throw uhd::value_error("stbc_sim cannot take the subdevices " +
                                           spec.to_string() + "; allowed: any of " +
                                           all.to_string() + ", once each");
                }
            }
            return spec.empty() ? all : spec;
        };
        create<subdev_spec_t>(direction + "_subdev_spec").set_coercer(check).set(all);
    }

    /* DSP i serves the front end that the subdevice specification lists in place i. */
    void add_dsp(const std::string &path, const std::string &direction, size_t index,
                 front_end *fronts)
    {
        create<meta_range_t>(path + "/rate/range").set(meta_range_t(min_rate, max_rate));
        create<double>(path + "/rate/value")
            .set_publisher([this] { return rate(); })
            .add_coerced_subscriber([this](double wanted) { set_rate(wanted); });
        const meta_range_t range(-max_rate / 2, max_rate / 2);
        create<meta_range_t>(path + "/freq/range").set(range);
        create<double>(path + "/freq/value")
            .set(0)
            .set_coercer([this, range, direction, index, fronts](double wanted) {
                front_end &front = fronts[front_end_of(direction, index)];
                const board_lock lock(d_board->mutex);
                front.dsp_frequency = range.clip(wanted);
                return front.dsp_frequency;
            });
    }

    void add_front_end(const std::string &path, front_end &front, const names &antennas)
    {
        create<std::string>(path + "/name").set("simulated front end");
        create<bool>(path + "/use_lo_offset").set(false);
        add_setting(path + "/freq", meta_range_t(70e6, 6e9), front.lo_frequency);
        add_setting(path + "/gains/PGA", meta_range_t(0, max_gain, 0.25), front.gain);
        add_choice(path + "/antenna", antennas);
        create<meta_range_t>(path + "/bandwidth/range").set(meta_range_t(200e3, max_rate));
        create<double>(path + "/bandwidth/value").set(max_rate);
        create<uhd::sensor_value_t>(path + "/sensors/lo_locked")
            .set(uhd::sensor_value_t("LO", true, "locked", "unlocked"));
    }

    double rate() const
    {
        const board_lock lock(d_board->mutex);
        return d_board->clock.rate();
    }

    /* One clock serves both directions. A fixed master clock is divided by a whole number. */
    void set_rate(double wanted)
    {
        double rate = std::fmin(std::fmax(wanted, min_rate), max_rate);
        if (const double master = d_settings.master_clock_rate; master > 0) {
            rate = master / std::clamp<double>(std::round(master / rate), 1, max_decimation);
        }
        board &board = *d_board;
        const board_lock lock(board.mutex);
        if (rate != board.clock.rate()) {
            board.clock.set_rate(rate);
            board.in_burst = false;
            board.tx_end = 0;
            board.reports.clear();
            board.rx_next = board.clock.now();
            board.changed.notify_all();
        }
    }

    size_t front_end_of(const std::string &direction, size_t channel) const
    {
        const auto spec = get<subdev_spec_t>(direction + "_subdev_spec");
        if (channel >= spec.size()) {
            throw uhd::index_error("stbc_sim has no " + direction + " channel " +
                                   std::to_string(channel));
        }
        return spec[channel].sd_name[0] - 'A';
    }

    /* Checks the formats, and turns channel numbers into front ends. */
    uhd::stream_args_t resolve(const std::string &direction, uhd::stream_args_t arguments) const
    {
        if ((arguments.cpu_format != "fc32" && arguments.cpu_format != "sc16") ||
            (!arguments.otw_format.empty() && arguments.otw_format != "sc16")) {
            throw uhd::value_error("stbc_sim streams only fc32 or sc16, as sc16 on the wire");
        }
        if (arguments.channels.empty()) {
            arguments.channels = {0};
        }
        std::vector<size_t> fronts;
        for (const size_t channel : arguments.channels) {
            const size_t front = front_end_of(direction, channel);
            if (std::find(fronts.begin(), fronts.end(), front) != fronts.end()) {
                throw uhd::value_error("stbc_sim was asked twice for one channel");
            }
            fronts.push_back(front);
        }
        arguments.channels = fronts;
        return arguments;
    }

    void check_b210_rules(size_t n_tx, size_t n_rx) const
    {
        if (d_settings.is_b210 && n_tx > 0 && n_rx > 0 && n_tx != n_rx) {
            throw uhd::value_error("a B210 cannot run 2 TX with 1 RX, or 1 TX with 2 RX");
        }
        if (d_settings.is_b210 && std::max(n_tx, n_rx) == 2 && rate() > max_rate / 2) {
            throw uhd::value_error("a B210 gives at most 30.72 MS/s on two channels");
        }
    }

    const std::shared_ptr<board> d_board;
    const settings &d_settings;
    std::weak_ptr<uhd::tx_streamer> d_transmitter;
    std::weak_ptr<uhd::rx_streamer> d_receiver;
};

/* Only a search for this very type finds it. UHD shares one device among all who find the same
 * address, so each serial is a device of its own. */
uhd::device_addrs_t find_simulated_usrp(const uhd::device_addr_t &hint)
{
    if (hint.get("type", "") != device_type) {
        return {};
    }
    uhd::device_addr_t address;
    address["type"] = device_type;
    address["serial"] = hint.get("serial", "0");
    return {address};
}

uhd::device::sptr make_simulated_usrp(const uhd::device_addr_t &arguments)
{
    return std::make_shared<simulated_usrp>(arguments);
}

} // namespace

UHD_STATIC_BLOCK(register_simulated_usrp)
{
    uhd::device::register_device(find_simulated_usrp, make_simulated_usrp, uhd::device::USRP);
}

} // namespace gr::stbc::usrp_sim
