/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The receive chain: samples come no sooner than the clock makes them, and are lost if the host
 * leaves them for longer than the buffer lasts. */
#include "board.h"
#include "droop.h"
#include "propagation.h"

#include <uhd/exception.hpp>
#include <volk/volk.h>

#include <algorithm>
#include <limits>
#include <utility>

namespace gr::stbc::usrp_sim
{
namespace
{

using rx_metadata = uhd::rx_metadata_t;

constexpr int64_t never = std::numeric_limits<int64_t>::max() / 2;

class receiver : public plain_rx_streamer
{
public:
    receiver(std::shared_ptr<board> board, const uhd::stream_args_t &arguments)
        : d_board(std::move(board)), d_channels(arguments.channels),
          d_gives_floats(arguments.cpu_format == "fc32"),
          d_propagation(d_board->settings, d_channels.size()), d_droops(d_channels.size())
    {
    }

    size_t get_num_channels() const override { return d_channels.size(); }

    size_t get_max_num_samps() const override { return packet_samples; }

    void issue_stream_cmd(const uhd::stream_cmd_t &command) override
    {
        board &board = *d_board;
        const board_lock lock(board.mutex);
        board.changed.notify_all();
        if (command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS) {
            board.receiving = false;
            return;
        }
        if (command.stream_now && d_channels.size() > 1) {
            throw uhd::runtime_error("stbc_sim: several receive channels need a timed start");
        }
        const int64_t now = board.clock.now();
        board.rx_next = command.stream_now ? now : board.clock.tick_at(command.time_spec);
        d_command_was_late = board.rx_next < now;
        board.receiving = !d_command_was_late;
        const bool endless = command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_START_CONTINUOUS;
        d_remaining = endless ? never : static_cast<int64_t>(command.num_samps);
        d_until_overflow = board.settings.overflow_at < 0 ? never : board.settings.overflow_at;
    }

    size_t recv(const buffs_type &buffers, size_t n, rx_metadata &metadata, double timeout,
                bool one_packet) override
    {
        const auto deadline = host_time_after(timeout);
        metadata.reset();
        size_t received = 0;
        do {
            board_lock lock(d_board->mutex);
            const size_t count = await_packet(lock, n - received, deadline);
            if (count == 0) {
                if (received == 0) { // otherwise the next call reports it
                    metadata.error_code = take_error();
                }
                break;
            }
            if (received == 0) {
                metadata.has_time_spec = true;
                metadata.time_spec = d_board->clock.time_at(d_board->rx_next);
            }
            deliver(lock, buffers, received, count);
            received += count;
        } while (received < n && !one_packet);
        metadata.end_of_burst = received > 0 && d_remaining == 0;
        return received;
    }

private:
    bool has_overflowed() const
    {
        const board &board = *d_board;
        const bool is_full = board.clock.now() - board.rx_next > board.settings.buffer;
        return board.receiving && d_remaining > 0 && (is_full || d_until_overflow == 0);
    }

    /* The length of the next packet once it is complete; 0 for an error or a timeout. */
    size_t await_packet(board_lock &lock, size_t room, host_clock::time_point deadline)
    {
        board &board = *d_board;
        while (!d_command_was_late && !has_overflowed()) {
            const int64_t count = std::min({static_cast<int64_t>(std::min(room, packet_samples)),
                                            d_remaining, d_until_overflow});
            const int64_t ready_at = board.receiving && count > 0
                                         ? board.rx_next + count + d_propagation.lookahead()
                                         : never;
            if (ready_at <= board.clock.now()) {
                return count;
            }
            if (!board.wait(lock, ready_at, deadline)) {
                break;
            }
        }
        return 0;
    }

    /* After an overflow the stream goes on from a later time, with nothing to fill the gap. */
    rx_metadata::error_code_t take_error()
    {
        board &board = *d_board;
        if (std::exchange(d_command_was_late, false)) {
            return rx_metadata::ERROR_CODE_LATE_COMMAND;
        }
        if (!has_overflowed()) {
            return rx_metadata::ERROR_CODE_TIMEOUT;
        }
        if (d_until_overflow == 0) {
            d_until_overflow = never;
            board.rx_next += board.settings.overflow_length;
        } else {
            board.rx_next = board.clock.now();
        }
        return rx_metadata::ERROR_CODE_OVERFLOW;
    }

    /* Off the air, through the channel, the filter, the amplifier and the 16-bit converter. */
    void deliver(board_lock &lock, const buffs_type &buffers, size_t offset, size_t n)
    {
        board &board = *d_board;
        const auto fronts = board.rx;
        const front_end &first = fronts[d_channels[0]];
        const double rate = board.clock.rate();
        const bool droops = board.droops();
        const int64_t tick = board.rx_next;
        board.rx_next += n;
        d_remaining -= n;
        d_until_overflow -= n;
        lock.unlock(); // the channel takes a while, and the transmitter must not wait for it

        antenna_packets &antennas = d_propagation.receive(
            board.air, first.lo_frequency - first.dsp_frequency, rate, tick, n);
        for (size_t i = 0; i < d_channels.size(); i++) {
            const stbc_complex *samples = droops ? d_droops[i].apply(antennas[i], n) : antennas[i];
            int16_t *words =
                d_gives_floats ? d_words.data() : static_cast<int16_t *>(buffers[i]) + 2 * offset;
            volk_32f_s32f_convert_16i(words, reinterpret_cast<const float *>(samples),
                                      full_scale * fronts[d_channels[i]].amplitude(), 2 * n);
            if (d_gives_floats) {
                float *floats = static_cast<float *>(buffers[i]) + 2 * offset;
                volk_16i_s32f_convert_32f(floats, words, full_scale, 2 * n);
            }
        }
    }

    const std::shared_ptr<board> d_board;
    const std::vector<size_t> d_channels;
    const bool d_gives_floats;
    propagation d_propagation;
    std::vector<droop> d_droops;
    bool d_command_was_late = false;
    int64_t d_remaining = 0;          // samples, of those that the command asked for
    int64_t d_until_overflow = never; // samples, before the injected overflow
    std::array<int16_t, 2 * packet_samples> d_words{};
};

} // namespace

uhd::rx_streamer::sptr make_receiver(std::shared_ptr<board> board,
                                     const uhd::stream_args_t &arguments)
{
    return std::make_shared<receiver>(std::move(board), arguments);
}

} // namespace gr::stbc::usrp_sim
