/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "motherboard.h"

#include <uhd/exception.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/dboard_eeprom.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>

#include <algorithm>

namespace gr::stbc::usrp_sim
{
namespace
{

using uhd::meta_range_t;
using uhd::sensor_value_t;
using uhd::time_spec_t;
using uhd::usrp::subdev_spec_t;

constexpr double min_b200_clock = 220e3; // Hz

std::string path_of(size_t index, const std::string &property)
{
    return "/mboards/" + std::to_string(index) + "/" + property;
}

std::string front_end_name(size_t channel)
{
    return std::string(1, static_cast<char>('A' + channel));
}

sensor_value_t lock_sensor(const std::string &name, bool is_locked)
{
    return {name, is_locked, "locked", "unlocked"};
}

/* An empty specification means all. */
subdev_spec_t check_subdevices(const subdev_spec_t &spec, const subdev_spec_t &all)
{
    for (auto pair = spec.begin(); pair != spec.end(); ++pair) {
        if (std::find(all.begin(), all.end(), *pair) == all.end() ||
            std::find(spec.begin(), pair, *pair) != pair) {
            throw uhd::value_error("stbc_sim cannot take the subdevices " + spec.to_string() +
                                   "; allowed: any of " + all.to_string() + ", once each");
        }
    }
    return spec.empty() ? all : spec;
}

} // namespace

motherboard::motherboard(uhd::property_tree &tree, board &board, size_t index,
                         const std::string &serial)
    : d_tree(tree), d_board(board), d_settings(board.settings), d_index(index)
{
    const bool is_one_of_two = d_settings.n_boards > 1;
    add_identity(serial);
    add_master_clock();
    add_references();
    add_time();
    add_direction("tx", is_one_of_two ? 1 : d_settings.n_tx, board.tx.data(), {"TX/RX"});
    add_direction("rx", is_one_of_two ? 1 : d_settings.n_rx, board.rx.data(), {"RX2", "TX/RX"});
}

std::vector<size_t> motherboard::front_ends(const std::string &direction) const
{
    const std::string path = path_of(d_index, direction + "_subdev_spec");
    std::vector<size_t> fronts;
    for (const auto &pair : d_tree.access<subdev_spec_t>(path).get()) {
        fronts.push_back(d_index + pair.sd_name[0] - 'A');
    }
    return fronts;
}

template <typename Value>
uhd::property<Value> &motherboard::create(const std::string &path)
{
    return d_tree.create<Value>(path_of(d_index, path));
}

/* Where a board takes its "clock" or its "time" from. */
std::string motherboard::source(const std::string &kind, size_t index) const
{
    return d_tree.access<std::string>(path_of(index, kind + "_source/value")).get();
}

/* Whether the 10 MHz ("clock") or the PPS ("time") arrives. A MIMO cable carries no PPS. */
bool motherboard::has_signal(const std::string &kind) const
{
    const std::string name = source(kind, d_index);
    return name == "internal" || (name != "mimo" && d_settings.has_reference);
}

/* Call with the lock held. */
sample_clock &motherboard::clock() const
{
    return d_index == 0 || d_board.follows_cable ? d_board.clock : d_board.second_clock;
}

uhd::property<std::string> &motherboard::add_choice(const std::string &path, const names &options)
{
    create<names>(path + "/options").set(options);
    const auto check = [path, options](const std::string &value) {
        if (std::find(options.begin(), options.end(), value) == options.end()) {
            throw uhd::value_error("stbc_sim has no " + path + " named " + value);
        }
        return value;
    };
    return create<std::string>(path + "/value").set_coercer(check).set(options.front());
}

/* A number that is clipped to its range, and kept in a field of the board. */
void motherboard::add_setting(const std::string &path, const meta_range_t &range, double &field)
{
    create<meta_range_t>(path + "/range").set(range);
    const auto store = [this, range, &field](double value) {
        const board_lock lock(d_board.mutex);
        field = range.clip(value, range.step() > 0);
        return field;
    };
    create<double>(path + "/value").set_coercer(store).set(double{field});
}

void motherboard::add_identity(const std::string &serial)
{
    uhd::usrp::mboard_eeprom_t eeprom;
    eeprom["serial"] = serial;
    create<std::string>("name").set(d_settings.product.name);
    create<uhd::usrp::mboard_eeprom_t>("eeprom").set(eeprom);
}

/* Only a B200's can be set, and multi_usrp then turns auto_tick_rate off. */
void motherboard::add_master_clock()
{
    auto &tick_rate = create<double>("tick_rate").set_publisher([this] {
        const board_lock lock(d_board.mutex);
        return d_board.master_clock();
    });
    if (d_settings.product.family != family::b200) {
        return;
    }
    tick_rate.add_coerced_subscriber([this](double wanted) {
        const board_lock lock(d_board.mutex);
        d_board.set_master_clock(std::fmin(std::fmax(wanted, min_b200_clock), max_rate));
    });
    create<bool>("auto_tick_rate")
        .set(d_board.picks_clock)
        .add_coerced_subscriber([this](bool is_on) {
            const board_lock lock(d_board.mutex);
            d_board.picks_clock = is_on;
        });
}

void motherboard::add_references()
{
    create<sensor_value_t>("sensors/ref_locked").set_publisher([this] {
        return lock_sensor("Ref", has_signal("clock"));
    });
    if (d_settings.product.family != family::n200) {
        auto &clock = add_choice("clock_source", {"internal", "external", "gpsdo"});
        auto &time = add_choice("time_source", {"internal", "external", "gpsdo", "none"});
        if (d_settings.product.family == family::n300) {
            tie_references(clock, time);
        }
        return;
    }
    add_cable();
}

/* An N300 takes an outside PPS only with the 10 MHz from the same place, and does not wait for a
 * 10 MHz that is missing. */
void motherboard::tie_references(uhd::property<std::string> &clock,
                                 uhd::property<std::string> &time)
{
    clock.add_coerced_subscriber([this](const std::string &) {
        if (!has_signal("clock")) {
            throw uhd::runtime_error("the reference clock did not lock");
        }
    });
    time.add_coerced_subscriber([&clock](const std::string &name) {
        if (name == "external" || name == "gpsdo") {
            clock.set(name);
        }
    });
}

void motherboard::add_cable()
{
    add_choice("clock_source", {"internal", "external", "mimo"});
    add_choice("time_source", {"none", "external", "mimo"})
        .add_coerced_subscriber([this](const std::string &name) {
            const board_lock lock(d_board.mutex);
            d_board.follows_cable = d_index == 1 ? name == "mimo" : d_board.follows_cable;
        });
    create<sensor_value_t>("sensors/mimo_locked").set_publisher([this] {
        const bool has_master = d_settings.n_boards > 1 && source("clock", 1 - d_index) != "mimo";
        return lock_sensor("MIMO", has_master);
    });
}

/* A board that takes its time from the cable cannot be given another. */
void motherboard::add_time()
{
    create<time_spec_t>("time/cmd").set(time_spec_t(0.0));
    create<time_spec_t>("time/now")
        .set_publisher([this] {
            const board_lock lock(d_board.mutex);
            return clock().time_at(clock().now());
        })
        .add_coerced_subscriber([this](const time_spec_t &time) {
            if (source("time", d_index) != "mimo") {
                const board_lock lock(d_board.mutex);
                clock().set_time(time);
            }
        });
    create<time_spec_t>("time/pps")
        .set_publisher([this] {
            const bool has_pulses = has_signal("time");
            const board_lock lock(d_board.mutex);
            return has_pulses ? clock().time_at(clock().last_pulse()) : time_spec_t(0.0);
        })
        .add_coerced_subscriber([this](const time_spec_t &time) {
            if (has_signal("time")) {
                const board_lock lock(d_board.mutex);
                clock().set_time_at_next_pulse(time);
            }
        });
}

void motherboard::add_direction(const std::string &direction, size_t n_channels, front_end *fronts,
                                const names &antennas)
{
    create<std::string>(direction + "_codecs/A/name").set("16-bit converter");
    create<int>(direction + "_codecs/A/gains").set(0); // multi_usrp lists this folder
    create<uhd::usrp::dboard_eeprom_t>("dboards/A/" + direction + "_eeprom").set({});
    subdev_spec_t all;
    for (size_t i = 0; i < n_channels; i++) {
        all.emplace_back("A", front_end_name(i));
        add_dsp(direction, i, fronts);
        add_front_end("dboards/A/" + direction + "_frontends/" + front_end_name(i),
                      fronts[d_index + i], antennas);
    }
    create<subdev_spec_t>(direction + "_subdev_spec")
        .set_coercer([all](const subdev_spec_t &spec) { return check_subdevices(spec, all); })
        .set(all);
}

/* DSP i serves the front end that the subdevice specification lists in place i. */
void motherboard::add_dsp(const std::string &direction, size_t channel, front_end *fronts)
{
    const std::string path = direction + "_dsps/" + std::to_string(channel);
    create<meta_range_t>(path + "/rate/range").set(meta_range_t(min_rate, max_rate));
    create<double>(path + "/rate/value")
        .set_publisher([this] {
            const board_lock lock(d_board.mutex);
            return d_board.clock.rate();
        })
        .add_coerced_subscriber([this](double wanted) {
            const board_lock lock(d_board.mutex);
            d_board.set_rate(wanted, std::max({size_t{1}, d_board.n_sent(), d_board.n_received()}));
        });
    create<meta_range_t>(path + "/freq/range").set(meta_range_t(-max_rate / 2, max_rate / 2));
    create<double>(path + "/freq/value")
        .set(0)
        .set_coercer([this, direction, channel, fronts](double wanted) {
            front_end &front = fronts[front_ends(direction).at(channel)];
            const board_lock lock(d_board.mutex);
            front.dsp_frequency = d_board.reachable_shift(wanted);
            return front.dsp_frequency;
        });
}

void motherboard::add_front_end(const std::string &path, front_end &front, const names &antennas)
{
    create<std::string>(path + "/name").set("simulated front end");
    create<bool>(path + "/use_lo_offset").set(false);
    add_setting(path + "/freq", meta_range_t(70e6, 6e9), front.lo_frequency);
    add_setting(path + "/gains/PGA", meta_range_t(0, front.max_gain, 0.25), front.gain);
    add_choice(path + "/antenna", antennas);
    create<meta_range_t>(path + "/bandwidth/range").set(meta_range_t(200e3, max_rate));
    create<double>(path + "/bandwidth/value").set(max_rate);
    create<sensor_value_t>(path + "/sensors/lo_locked").set(lock_sensor("LO", true));
}

} // namespace gr::stbc::usrp_sim
