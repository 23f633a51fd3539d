/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The transmit chain. As in a USRP, a packet's time counts only when the chain is idle: at the
 * start of a burst, and after an underrun or a late packet. */
#include "board.h"
#include "droop.h"

#include <volk/volk.h>

#include <algorithm>
#include <random>

namespace gr::stbc::usrp_sim
{
namespace
{

using async_metadata = uhd::async_metadata_t;

constexpr size_t max_reports = 10000; // beyond this, nobody is reading them

/* An untimed burst starts on each channel when its own first packet arrives, this much after the
 * channel before. So does a timed one on boards that keep different times. */
constexpr int min_skew = 100; // samples
constexpr int max_skew = 400;

void post_report(board &board, int64_t tick, async_metadata::event_code_t event)
{
    auto &reports = board.reports;
    for (size_t channel = 0; channel < board.tx_channels.size(); channel++) {
        if (reports.size() >= max_reports) {
            reports.pop_front();
        }
        const auto is_before = [](int64_t at, const board::report &other) {
            return at < other.tick;
        };
        reports.insert(std::upper_bound(reports.begin(), reports.end(), tick, is_before),
                       {tick, channel, event});
    }
}

void detect_underrun(board &board, int64_t now)
{
    if (board.in_burst && now > board.tx_end) {
        board.in_burst = false;
        post_report(board, board.tx_end, async_metadata::EVENT_CODE_UNDERFLOW);
    }
}

class transmitter : public plain_tx_streamer
{
public:
    transmitter(std::shared_ptr<board> board, const uhd::stream_args_t &arguments)
        : d_board(std::move(board)), d_channels(arguments.channels),
          d_takes_floats(arguments.cpu_format == "fc32"), d_random(d_board->settings.seed),
          d_droops(d_channels.size())
    {
        d_board->tx_channels = d_channels;
        for (const size_t antenna : d_channels) {
            d_board->air.raise_antenna(antenna);
        }
    }

    size_t get_num_channels() const override { return d_channels.size(); }

    size_t get_max_num_samps() const override { return packet_samples; }

    size_t send(const buffs_type &buffers, size_t n, const uhd::tx_metadata_t &given,
                double timeout) override
    {
        // UHD holds back an empty start of burst, and its flags replace those of the next call.
        if (n == 0 && given.start_of_burst) {
            d_held = given;
            return 0;
        }
        const uhd::tx_metadata_t metadata = with_held_flags(given, n);
        const auto deadline = host_time_after(timeout);
        board_lock lock(d_board->mutex);
        d_is_late = d_is_late && !metadata.start_of_burst;
        size_t sent = 0;
        while (sent < n) {
            const size_t count = std::min(n - sent, packet_samples);
            if (!send_packet(lock, buffers, sent, count, metadata, deadline)) {
                return sent;
            }
            sent += count;
        }
        if (metadata.end_of_burst) {
            end_burst();
        }
        return sent;
    }

    bool recv_async_msg(async_metadata &metadata, double timeout) override
    {
        return next_report(*d_board, metadata, timeout);
    }

private:
    uhd::tx_metadata_t with_held_flags(uhd::tx_metadata_t metadata, size_t n)
    {
        if (d_held && n > 0) {
            if (!metadata.has_time_spec) {
                metadata.has_time_spec = d_held->has_time_spec;
                metadata.time_spec = d_held->time_spec;
            }
            metadata.start_of_burst = true;
            metadata.end_of_burst = d_held->end_of_burst;
            d_held.reset();
        }
        return metadata;
    }

    /* False if the buffer stayed full until the deadline. A late packet is taken, and dropped. */
    bool send_packet(board_lock &lock, const buffs_type &buffers, size_t offset, size_t n,
                     const uhd::tx_metadata_t &metadata, host_clock::time_point deadline)
    {
        board &board = *d_board;
        while (true) {
            const int64_t now = board.clock.now();
            detect_underrun(board, now);
            int64_t tick = std::max(board.tx_end, now);
            if (!board.in_burst && metadata.has_time_spec) {
                const int64_t wanted = board.clock.tick_at(metadata.time_spec) + offset;
                if (wanted < tick) {
                    report_late(tick);
                    return true;
                }
                tick = wanted;
            }
            const int64_t room_at = tick + n - board.settings.buffer;
            if (room_at <= now) {
                if (!board.in_burst) {
                    begin_burst(metadata.has_time_spec && board.is_in_step());
                }
                radiate(buffers, offset, n, tick);
                return true;
            }
            if (!board.wait(lock, room_at, deadline)) {
                return false;
            }
        }
    }

    void report_late(int64_t tick)
    {
        if (!d_is_late) {
            post_report(*d_board, tick, async_metadata::EVENT_CODE_TIME_ERROR);
        }
        d_is_late = true;
    }

    void begin_burst(bool is_aligned)
    {
        d_board->in_burst = true;
        d_is_late = false;
        d_n_dead = std::llround(d_board->settings.dead_time * d_board->clock.rate());
        std::uniform_int_distribution<int> skew(min_skew, max_skew);
        for (size_t i = 1; i < d_channels.size(); i++) {
            d_skews[i] = is_aligned ? 0 : d_skews[i - 1] + skew(d_random);
        }
    }

    void end_burst()
    {
        board &board = *d_board;
        detect_underrun(board, board.clock.now());
        if (board.in_burst) {
            board.in_burst = false;
            board.tx_end += d_skews[d_channels.size() - 1];
            post_report(board, board.tx_end, async_metadata::EVENT_CODE_BURST_ACK);
        }
        d_is_late = false;
    }

    /* Through the 16-bit converter, the amplifier and the filter, onto the air. */
    void radiate(const buffs_type &buffers, size_t offset, size_t n, int64_t tick)
    {
        const size_t n_lost = std::min(n, d_n_dead);
        for (size_t i = 0; i < d_channels.size(); i++) {
            const front_end &front = d_board->tx[d_channels[i]];
            const int16_t *words = d_words.data();
            if (d_takes_floats) {
                const float *floats = static_cast<const float *>(buffers[i]) + 2 * offset;
                volk_32f_s32f_convert_16i(d_words.data(), floats, full_scale, 2 * n);
            } else {
                words = static_cast<const int16_t *>(buffers[i]) + 2 * offset;
            }
            volk_16i_s32f_convert_32f(reinterpret_cast<float *>(d_samples.data()), words,
                                      full_scale / front.amplitude(), 2 * n);
            std::fill_n(d_samples.data(), n_lost, 0);
            const stbc_complex *samples =
                d_board->droops() ? d_droops[i].apply(d_samples.data(), n) : d_samples.data();
            d_board->air.write(d_channels[i], front.lo_frequency + front.dsp_frequency,
                               tick + d_skews[i], samples, n);
        }
        d_n_dead -= n_lost;
        d_board->tx_end = tick + n;
    }

    const std::shared_ptr<board> d_board;
    const std::vector<size_t> d_channels;
    const bool d_takes_floats;
    std::mt19937_64 d_random;
    std::vector<droop> d_droops;
    std::optional<uhd::tx_metadata_t> d_held;
    size_t d_n_dead = 0;    // samples until the amplifier is on
    bool d_is_late = false; // this burst has been reported
    std::array<int64_t, max_channels> d_skews{};
    std::array<int16_t, 2 * packet_samples> d_words{};
    std::array<stbc_complex, packet_samples> d_samples{};
};

} // namespace

uhd::tx_streamer::sptr make_transmitter(std::shared_ptr<board> board,
                                        const uhd::stream_args_t &arguments)
{
    return std::make_shared<transmitter>(std::move(board), arguments);
}

bool next_report(board &board, async_metadata &metadata, double timeout)
{
    constexpr double poll_seconds = 0.005;
    const auto deadline = host_time_after(timeout);
    board_lock lock(board.mutex);
    while (true) {
        const int64_t now = board.clock.now();
        detect_underrun(board, now);
        if (!board.reports.empty() && board.reports.front().tick <= now) {
            break;
        }
        if (!board.wait(lock, now + std::llround(poll_seconds * board.clock.rate()), deadline)) {
            return false;
        }
    }
    const board::report report = board.reports.front();
    board.reports.pop_front();
    metadata = async_metadata();
    metadata.channel = report.channel;
    metadata.event_code = report.event;
    metadata.has_time_spec = true;
    metadata.time_spec = board.clock.time_at(report.tick);
    return true;
}

} // namespace gr::stbc::usrp_sim
