/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/estimator.h>

#include "antenna_streams.h"
#include "chunked.h"
#include "estimator_api.h"

#include <numeric>

namespace gr::stbc
{

/* It fills a window of its own and then drains it, so a window may exceed the stream's buffers. */
class estimator_impl : public estimator
{
public:
    estimator_impl(owned<stbc_estimator> kernel, const estimator_settings &settings, int window,
                   const std::vector<gr_complex> &known, int known_every,
                   const std::vector<int> &known_at)
        : gr::block("stbc_estimator", complex_ports(settings.n_rx), complex_ports(settings.n_rx)),
          d_kernel(std::move(kernel)), d_settings(settings), d_known(known),
          d_known_every(known_every), d_known_at(known_at),
          d_row(size_t{1} * settings.n_subchannels * settings.code.info().n_slots),
          d_length(d_row * window), d_held(d_length * settings.n_rx), d_sorted(d_held.size()),
          d_channel(size_t{1} * settings.n_subchannels * settings.code.info().n_tx * settings.n_rx)
    {
        check_known(window);
        set_tag_propagation_policy(TPP_ONE_TO_ONE);
        message_port_register_out(d_port);
        message_port_register_out(d_paths_port);
    }

    bool start() override
    {
        if (nitems_read(0) == 0) { // new buffers: a new stream, not an unlock()
            d_n_held = d_n_drained = d_n_windows = 0;
            d_is_draining = false;
            stbc_estimator_reset(d_kernel.get());
        }
        return true;
    }

    void forecast(int, gr_vector_int &required) override
    {
        const bool needs_input = !d_is_draining && !(d_n_held > 0 && input_ends_after(*this, 0));
        std::fill(required.begin(), required.end(), needs_input ? 1 : 0);
    }

    int general_work(int n_output, gr_vector_int &n_input, gr_vector_const_void_star &inputs,
                     gr_vector_void_star &outputs) override
    {
        size_t n_read = 0;
        size_t n_written = 0;
        while (n_written < static_cast<size_t>(n_output)) {
            if (!d_is_draining) {
                const size_t n = std::min(common_items(n_input) - n_read, d_length - d_n_held);
                interleave_antennas(inputs, n_read, n, d_held.data() + d_n_held * inputs.size());
                d_n_held += n;
                n_read += n;
                if (d_n_held < d_length && !(d_n_held > 0 && input_ends_after(*this, 0))) {
                    break;
                }
                announce(nitems_written(0) + n_written, estimate_window());
            }
            n_written += drain(outputs, n_written, n_output - n_written);
        }
        consume_each(n_read);
        return n_written;
    }

private:
    void check_known(int window)
    {
        const int n_known =
            count_whole_rows("known", d_known.size(), d_settings.code.info().n_symbols);
        if (!optional_data("known_at", d_known_at, n_known)) {
            d_known_at.resize(n_known);
            std::iota(d_known_at.begin(), d_known_at.end(), 0);
        }
        const int n_blocks = window * d_settings.n_subchannels;
        for (const int at : d_known_at) {
            if (at < 0 || at >= n_blocks) {
                throw std::invalid_argument("a known block is at " + std::to_string(at) +
                                            "; allowed: within the window, 0 to " +
                                            std::to_string(n_blocks - 1));
            }
        }
        if (d_known_every < 0) {
            throw std::invalid_argument("known_every is " + std::to_string(d_known_every) +
                                        "; allowed: 0 or more");
        }
        const stbc_window plan = describe_window(window);
        call(stbc_estimator_check_window, d_kernel.get(), &plan);
    }

    /* The window of the first n_rows rows, with the known blocks that fall inside it. */
    stbc_window describe_window(int n_rows)
    {
        const int n = d_settings.n_subchannels;
        const int n_symbols = d_settings.code.info().n_symbols;
        const bool has_known = d_known_every ? d_n_windows % d_known_every == 0 : d_n_windows == 0;
        d_symbols.clear();
        d_places.clear();
        for (size_t k = 0; has_known && k < d_known_at.size(); k++) {
            if (d_known_at[k] / n < n_rows) {
                const auto symbols = d_known.begin() + k * n_symbols;
                d_symbols.insert(d_symbols.end(), symbols, symbols + n_symbols);
                d_places.push_back(d_known_at[k] % n * n_rows + d_known_at[k] / n);
            }
        }
        return {n == 1 ? d_held.data() : d_sorted.data(), n_rows, d_symbols.data(),
                static_cast<int>(d_places.size()), d_places.data()};
    }

    /* The stream's order is [row, sub-channel]; the kernel's is [sub-channel, row]. */
    void sort_by_subchannel(size_t n_rows)
    {
        const size_t n = d_settings.n_subchannels;
        const size_t size = d_row / n * d_settings.n_rx;
        for (size_t block = 0; n > 1 && block < n_rows * n; block++) {
            std::copy_n(&d_held[block * size], size,
                        &d_sorted[(block % n * n_rows + block / n) * size]);
        }
    }

    /* Null if the window gives no estimate. */
    const stbc_estimate *estimate_window()
    {
        const stbc_window window = describe_window(d_n_held / d_row);
        const bool is_remnant = 2 * d_n_held < d_length && d_n_windows > 0 && window.n_known == 0;
        d_n_windows++;
        d_is_draining = true;
        if (is_remnant) { // the stream's last few blocks do better with the estimate before
            return nullptr;
        }
        sort_by_subchannel(window.n_blocks);
        stbc_error error{};
        const stbc_estimate *estimate = stbc_estimator_execute(d_kernel.get(), &window, &error);
        if (!estimate && !d_is_failing && d_n_held == d_length) {
            d_logger->warn("no estimate from window {} on: {}", d_n_windows - 1, error.message);
        }
        d_is_failing = !estimate;
        return estimate;
    }

    void announce(uint64_t offset, const stbc_estimate *estimate)
    {
        if (estimate) {
            std::copy_n(estimate->effective, d_channel.size(), d_channel.begin());
            d_noise_power = estimate->noise_power;
        }
        const std::pair<const char *, pmt::pmt_t> fields[] = {
            {"noise_power", pmt::from_double(d_noise_power)},
            {"quality", pmt::from_double(estimate ? estimate->quality : 0)},
            {"is_settled", pmt::from_bool(estimate && estimate->is_settled)},
            {"n_subchannels", pmt::from_long(d_settings.n_subchannels)},
            {"n_tx", pmt::from_long(d_settings.code.info().n_tx)},
            {"n_rx", pmt::from_long(d_settings.n_rx)},
            {"offset", pmt::from_uint64(offset)},
        };
        pmt::pmt_t metadata = pmt::make_dict();
        for (const auto &[key, value] : fields) {
            metadata = pmt::dict_add(metadata, pmt::intern(key), value);
        }
        const pmt::pmt_t pdu =
            pmt::cons(metadata, pmt::init_c32vector(d_channel.size(), d_channel));
        add_item_tag(0, offset, d_key, pdu, alias_pmt());
        message_port_pub(d_port, pdu);
        if (!pmt::is_null(message_subscribers(d_paths_port))) {
            message_port_pub(d_paths_port, pmt::cons(metadata, channel_by_path()));
        }
    }

    /* [n_tx, n_rx, n_subchannels], which plots as one smooth curve after another. */
    pmt::pmt_t channel_by_path() const
    {
        const size_t n = d_settings.n_subchannels;
        const size_t n_paths = d_channel.size() / n;
        std::vector<gr_complex> paths(d_channel.size());
        for (size_t i = 0; i < paths.size(); i++) {
            paths[i] = d_channel[i % n * n_paths + i / n];
        }
        return pmt::init_c32vector(paths.size(), paths);
    }

    size_t drain(gr_vector_void_star &outputs, size_t first, size_t room)
    {
        const size_t n = std::min(room, d_n_held - d_n_drained);
        deinterleave_antennas(d_held.data() + d_n_drained * outputs.size(), first, n, outputs);
        d_n_drained += n;
        if (d_n_drained == d_n_held) {
            d_n_held = d_n_drained = 0;
            d_is_draining = false;
        }
        return n;
    }

    const pmt::pmt_t d_port = pmt::intern("estimate");
    const pmt::pmt_t d_paths_port = pmt::intern("paths");
    const pmt::pmt_t d_key = pmt::intern(ESTIMATE_TAG);
    const owned<stbc_estimator> d_kernel;
    const estimator_settings d_settings;
    const std::vector<gr_complex> d_known;
    const int d_known_every;
    std::vector<int> d_known_at;
    const size_t d_row;    // slots in one block of every sub-channel
    const size_t d_length; // slots in a window
    std::vector<gr_complex> d_held;
    std::vector<gr_complex> d_sorted;
    std::vector<gr_complex> d_channel;
    std::vector<gr_complex> d_symbols; // this window's known blocks, and their places
    std::vector<int> d_places;
    float d_noise_power = 0;
    size_t d_n_held = 0;
    size_t d_n_drained = 0;
    uint64_t d_n_windows = 0;
    bool d_is_draining = false;
    bool d_is_failing = false;
};

estimator::sptr estimator::make(const estimator_settings &settings, int window,
                                const std::vector<gr_complex> &known, int known_every,
                                const std::vector<int> &known_at)
{
    return gnuradio::make_block_sptr<estimator_impl>(
        make_estimator(settings, window, true), settings, window, known, known_every, known_at);
}

} // namespace gr::stbc
