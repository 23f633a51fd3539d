/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Registers type=stbc_sim with UHD, and hands out its streamers. */
#include "board.h"
#include "motherboard.h"

#include <uhd/device.hpp>
#include <uhd/exception.hpp>
#include <uhd/utils/log.hpp>
#include <uhd/utils/static.hpp>

#include <algorithm>
#include <map>

namespace gr::stbc::usrp_sim
{
namespace
{

class simulated_usrp : public uhd::device
{
public:
    simulated_usrp(std::shared_ptr<board> board, const std::string &serial)
        : d_board(std::move(board))
    {
        _type = USRP;
        _tree = uhd::property_tree::make();
        _tree->create<std::string>("/name").set("Simulated USRP");
        for (size_t i = 0; i < d_board->settings.n_boards; i++) {
            d_motherboards.emplace_back(*_tree, *d_board, i, serial);
        }
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t &given) override
    {
        const uhd::stream_args_t arguments = resolve("tx", given);
        const board_lock lock(d_board->mutex);
        prepare_for(arguments.channels.size(), d_board->n_received());
        auto streamer = make_transmitter(d_board, arguments);
        d_board->transmitter = streamer;
        return streamer;
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t &given) override
    {
        const uhd::stream_args_t arguments = resolve("rx", given);
        const board_lock lock(d_board->mutex);
        prepare_for(arguments.channels.size(), d_board->n_sent());
        auto streamer = make_receiver(d_board, arguments);
        d_board->receiver = streamer;
        return streamer;
    }

    bool recv_async_msg(uhd::async_metadata_t &metadata, double timeout) override
    {
        return next_report(*d_board, metadata, timeout);
    }

private:
    size_t front_end_of(const std::string &direction, size_t channel) const
    {
        size_t place = channel;
        for (const motherboard &each : d_motherboards) {
            const std::vector<size_t> fronts = each.front_ends(direction);
            if (place < fronts.size()) {
                return fronts[place];
            }
            place -= fronts.size();
        }
        throw uhd::index_error("stbc_sim has no " + direction + " channel " +
                               std::to_string(channel));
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

    /* A B210 picks its master clock again for a new streamer. n_other counts the channels that
     * stream in the other direction. */
    void prepare_for(size_t n_channels, size_t n_other)
    {
        if (d_board->settings.product.family != family::b200) {
            return;
        }
        if (n_other > 0 && n_other != n_channels) {
            throw uhd::value_error("a B210 cannot run 2 TX with 1 RX, or 1 TX with 2 RX");
        }
        d_board->set_rate(d_board->clock.rate(), n_channels);
        if (n_channels == 2 && d_board->master_clock() > max_rate / 2) {
            throw uhd::value_error("a B210's master clock is at most 30.72 MHz on two channels");
        }
    }

    const std::shared_ptr<board> d_board;
    std::deque<motherboard> d_motherboards;
};

/* UHD hands an open device to whoever finds its address, and drops that caller's arguments. So
 * only the search can tell that they are lost. */
class open_devices
{
public:
    void add(const std::string &serial, const std::shared_ptr<board> &board)
    {
        const std::lock_guard lock(d_mutex);
        d_boards[serial] = board;
    }

    void warn_of_conflicts(const std::string &serial, const uhd::device_addr_t &arguments)
    {
        const std::lock_guard lock(d_mutex);
        const auto found = d_boards.find(serial);
        const auto board = found == d_boards.end() ? nullptr : found->second.lock();
        const std::string ignored = board ? board->settings.conflicts_with(arguments) : "";
        if (!ignored.empty()) {
            UHD_LOG_WARNING(device_type,
                            "serial=" << serial << " is already open, so it ignores " << ignored
                                      << ". Give the sink and the source the same arguments, or "
                                         "each its own serial= and one air=");
        }
    }

private:
    std::mutex d_mutex;
    std::map<std::string, std::weak_ptr<board>> d_boards;
};

open_devices devices;

/* Only a search for this very type finds it. Each serial is a device of its own. */
uhd::device_addrs_t find_simulated_usrp(const uhd::device_addr_t &hint)
{
    if (hint.get("type", "") != device_type) {
        return {};
    }
    uhd::device_addr_t address;
    address["type"] = device_type;
    address["serial"] = hint.get("serial", "0");
    devices.warn_of_conflicts(address["serial"], hint);
    return {address};
}

uhd::device::sptr make_simulated_usrp(const uhd::device_addr_t &arguments)
{
    const std::string serial = arguments.get("serial", "");
    const auto state = std::make_shared<board>(arguments);
    devices.add(serial, state);
    return std::make_shared<simulated_usrp>(state, serial);
}

} // namespace

UHD_STATIC_BLOCK(register_simulated_usrp)
{
    uhd::device::register_device(find_simulated_usrp, make_simulated_usrp, uhd::device::USRP);
}

} // namespace gr::stbc::usrp_sim
