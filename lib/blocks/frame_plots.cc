/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "frame_plots.h"

#include "link_tally.h"

namespace gr::stbc
{
namespace
{

constexpr size_t max_plot_backlog = 2;
constexpr size_t max_plotted_symbols = 2048;
constexpr float min_plotted_power = 1e-12F;

/* At most max_plotted_symbols, spread over the frame. */
pmt::pmt_t constellation_plot(const stbc_frame &frame)
{
    const size_t count = std::min(frame.n_symbols, max_plotted_symbols);
    std::vector<gr_complex> points(count);
    for (size_t index = 0; index < count; index++) {
        points[index] = frame.symbols[index * frame.n_symbols / count];
    }
    return pmt::cons(pmt::PMT_NIL, pmt::init_c32vector(count, points));
}

/* Gains in dB, [n_tx, n_rx, n_positions]: one antenna pair's response after another. */
pmt::pmt_t channel_plot(const stbc_frame &frame)
{
    const int n_pairs = frame.n_tx * frame.n_rx;
    std::vector<float> gains;
    for (int pair = 0; pair < n_pairs; pair++) {
        for (int position = 0; position < frame.n_positions; position++) {
            const float power = std::norm(frame.channel[position * n_pairs + pair]);
            gains.push_back(10 * std::log10(std::max(min_plotted_power, power)));
        }
    }
    return pmt::cons(pmt::PMT_NIL, pmt::init_f32vector(gains.size(), gains));
}

bool wants_plot(const consumers &plots)
{
    return !plots.empty() && plots.backlog() < max_plot_backlog;
}

} // namespace

frame_plots::frame_plots(gr::block &sender) : d_sender(sender)
{
    sender.message_port_register_out(pmt::mp("symbols"));
    sender.message_port_register_out(pmt::mp("channel"));
}

void frame_plots::connect()
{
    d_symbols = consumers_but_monitors(d_sender, "symbols");
    d_channel = consumers_but_monitors(d_sender, "channel");
}

void frame_plots::post(const stbc_frame &frame) const
{
    if (frame.n_symbols > 0 && wants_plot(d_symbols)) {
        d_symbols.post(constellation_plot(frame));
    }
    if (frame.n_positions > 0 && wants_plot(d_channel)) {
        d_channel.post(channel_plot(frame));
    }
}

} // namespace gr::stbc
