/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/channel.h>

#include "channel_api.h"
#include "chunked.h"

#include <mutex>
#include <set>

namespace gr::stbc
{

class channel_impl : public channel
{
public:
    channel_impl(c_channel kernel, const std::string &redraw_tag)
        : gr::block("stbc_channel", complex_ports(kernel.info().n_tx),
                    complex_ports(kernel.info().n_rx)),
          d_channel(std::move(kernel)), d_info(d_channel.info()),
          d_redraw_key(redraw_tag.empty() ? pmt::PMT_NIL : pmt::intern(redraw_tag))
    {
        set_tag_propagation_policy(TPP_DONT);
        set_output_multiple(STBC_CHANNEL_LOOKAHEAD); // the least room that any call needs
    }

    stbc_channel_info info() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_info;
    }

    void change_impairments(const std::function<void(stbc_impairments &)> &change) override
    {
        const std::lock_guard lock(d_mutex);
        d_channel.change_impairments(change);
    }

    void set_interferers(const std::vector<stbc_interferer> &interferers) override
    {
        const std::lock_guard lock(d_mutex);
        d_channel.set_interferers(interferers);
    }

    void set_saturation(double saturation) override
    {
        const std::lock_guard lock(d_mutex);
        d_channel.set_saturation(saturation);
    }

    void redraw() override
    {
        const std::lock_guard lock(d_mutex);
        d_channel.redraw();
    }

    std::vector<gr_complex> taps() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_channel.taps();
    }

    std::vector<gr_complex> response(const std::vector<double> &frequencies) const override
    {
        const std::lock_guard lock(d_mutex);
        return d_channel.response(frequencies);
    }

    std::vector<gr_complex> response_at(double instant,
                                        const std::vector<double> &frequencies) override
    {
        const std::lock_guard lock(d_mutex);
        return d_channel.response_at(instant, frequencies);
    }

    bool start() override
    {
        if (nitems_read(0) == 0) { // the buffers were emptied, and offsets count from 0 again
            d_redraws.clear();
            d_slip = 0;
        }
        return true;
    }

    void forecast(int, gr_vector_int &required) override
    {
        std::fill(required.begin(), required.end(), input_ends_after(*this, 0) ? 0 : 1);
    }

    int general_work(int n_output, gr_vector_int &n_input, gr_vector_const_void_star &inputs,
                     gr_vector_void_star &outputs) override
    {
        const std::lock_guard lock(d_mutex);
        auto *const *rx = reinterpret_cast<gr_complex *const *>(outputs.data());
        if (input_ends_after(*this, 0)) {
            const int n_held = stbc_channel_flush(d_channel.get(), rx);
            return n_held > 0 ? n_held : WORK_DONE;
        }
        const int room = n_output - (stbc_channel_max_output(n_output) - n_output);
        const int n_ready = std::min(room, common_items(n_input));
        const int n = samples_before_next_redraw(n_ready);
        forward_tags(n);
        const int n_out = stbc_channel_execute(
            d_channel.get(), reinterpret_cast<const gr_complex *const *>(inputs.data()), n, rx);
        consume_each(n);
        return n_out;
    }

private:
    // Draws afresh if that is due. The filter's output lags its input by -first_delay.
    int samples_before_next_redraw(int limit)
    {
        if (pmt::is_null(d_redraw_key) || limit == 0) {
            return limit;
        }
        const uint64_t now = nitems_read(0);
        get_tags_in_window(d_tags, 0, 0, limit, d_redraw_key);
        for (const tag_t &tag : d_tags) {
            d_redraws.insert(tag.offset - d_info.first_delay);
        }
        if (!d_redraws.empty() && *d_redraws.begin() <= now) {
            d_channel.redraw();
            d_redraws.erase(d_redraws.begin(), d_redraws.upper_bound(now));
        }
        return d_redraws.empty() ? limit : std::min<uint64_t>(limit, *d_redraws.begin() - now);
    }

    // A transmitter tags each of its antennas alike; such copies go out as one.
    void forward_tags(int n)
    {
        const uint64_t now = nitems_read(0);
        const double slip_rate = d_info.impairments.clock_offset * 1e-6;
        std::set<std::pair<uint64_t, pmt::pmt_t>> on_earlier_ports;
        for (int port = 0; port < d_info.n_tx; port++) {
            get_tags_in_window(d_tags, port, 0, n);
            for (tag_t tag : d_tags) {
                if (on_earlier_ports.count({tag.offset, tag.key}) == 0) {
                    tag.offset += std::llround(d_slip + (tag.offset - now) * slip_rate);
                    for (int output = 0; output < d_info.n_rx; output++) {
                        add_item_tag(output, tag);
                    }
                }
            }
            for (const tag_t &tag : d_tags) {
                on_earlier_ports.emplace(tag.offset, tag.key);
            }
        }
        d_slip += n * slip_rate;
    }

    mutable std::mutex d_mutex;
    c_channel d_channel;
    const stbc_channel_info &d_info;
    const pmt::pmt_t d_redraw_key;
    std::set<uint64_t> d_redraws; // input offsets at which to draw
    double d_slip = 0;            // outputs gained through the clock offset
    std::vector<tag_t> d_tags;
};

channel::sptr channel::make(const stbc_channel_config &config, const std::string &redraw_tag)
{
    stbc_channel_model model;
    stbc_channel_model_defaults(&model);
    return make(config, model, redraw_tag);
}

channel::sptr channel::make(const stbc_channel_config &config, const stbc_channel_model &model,
                            const std::string &redraw_tag)
{
    return gnuradio::make_block_sptr<channel_impl>(c_channel(config, model), redraw_tag);
}

} // namespace gr::stbc
