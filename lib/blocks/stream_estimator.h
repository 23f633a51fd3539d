/* SPDX-License-Identifier: GPL-3.0-or-later */
/* An estimator on an untagged stream, whose windows have one length and may start with known
 * blocks. */
#ifndef INCLUDED_STBC_STREAM_ESTIMATOR_H
#define INCLUDED_STBC_STREAM_ESTIMATOR_H

#include "antenna_streams.h"
#include "estimator_api.h"

#include <numeric>

namespace gr::stbc
{

class stream_estimator
{
public:
    /* The arguments are those of estimator::make(). */
    stream_estimator(const estimator_settings &settings, int window,
                     const std::vector<gr_complex> &known, int known_every,
                     const std::vector<int> &known_at)
        : d_kernel(make_estimator(settings, window, true)), d_settings(settings), d_known(known),
          d_known_every(known_every), d_known_at(known_at),
          d_row(size_t{1} * settings.n_subchannels * settings.code.info().n_slots),
          d_length(d_row * window), d_sorted(d_length * settings.n_rx)
    {
        check_known(window);
    }

    /* Slots in a window. */
    size_t length() const { return d_length; }

    void reset()
    {
        d_n_windows = 0;
        stbc_estimator_reset(d_kernel.get());
    }

    /* slots [n_slots, n_rx] are a window, or what there is of one. Null if they give no estimate.
     */
    const stbc_estimate *estimate(const gr_complex *slots, size_t n_slots, gr::logger &logger)
    {
        const stbc_window window = describe_window(n_slots / d_row);
        const bool is_remnant = 2 * n_slots < d_length && d_n_windows > 0 && window.n_known == 0;
        d_n_windows++;
        if (is_remnant) { // the stream's last few blocks do better with the estimate before
            return nullptr;
        }
        swap_block_axes(slots, window.n_blocks, d_settings.n_subchannels,
                        d_row / d_settings.n_subchannels * d_settings.n_rx, d_sorted.data());
        stbc_error error{};
        const stbc_estimate *estimate = stbc_estimator_execute(d_kernel.get(), &window, &error);
        if (!estimate && !d_is_failing && n_slots == d_length) {
            logger.warn("no estimate from window {} on: {}", d_n_windows - 1, error.message);
        }
        d_is_failing = !estimate;
        return estimate;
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
        return {d_sorted.data(), n_rows, d_symbols.data(), static_cast<int>(d_places.size()),
                d_places.data()};
    }

    const owned<stbc_estimator> d_kernel;
    const estimator_settings d_settings;
    const std::vector<gr_complex> d_known;
    const int d_known_every;
    std::vector<int> d_known_at;
    const size_t d_row; // slots in one block of every sub-channel
    const size_t d_length;
    std::vector<gr_complex> d_sorted;  // [n_subchannels, window, n_slots, n_rx]
    std::vector<gr_complex> d_symbols; // this window's known blocks, and their places
    std::vector<int> d_places;
    uint64_t d_n_windows = 0;
    bool d_is_failing = false;
};

} // namespace gr::stbc

#endif
