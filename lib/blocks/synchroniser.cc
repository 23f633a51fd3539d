/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "synchroniser.h"

#include "antenna_streams.h"

#include <utility>

namespace gr::stbc
{

bool synchroniser::start()
{
    if (nitems_read(0) == 0) { // the buffers were emptied, so a break in the stream
        d_position = 0;
        if (std::exchange(d_holds_samples, false)) {
            end_stream();
        }
    }
    return true;
}

bool synchroniser::must_end_stream() const
{
    return d_holds_samples && input_ends_after(*this, 0);
}

/* A call with no input is how the end of the stream comes to be seen. */
void synchroniser::forecast(int, gr_vector_int &required)
{
    std::fill(required.begin(), required.end(), has_runs() || must_end_stream() ? 0 : 1);
}

int synchroniser::general_work(int n_output, gr_vector_int &n_input,
                               gr_vector_const_void_star &inputs, gr_vector_void_star &outputs)
{
    const int n_items = common_items(n_input);
    if (!has_runs() && n_items > 0) {
        take_samples(inputs, n_items);
        consume_each(n_items);
        d_holds_samples = true;
    }
    if (must_end_stream()) {
        end_stream();
        d_holds_samples = false;
    }
    int n_done = 0;
    while (n_done < n_output && has_runs()) {
        n_done += write_run(outputs, n_done, n_output - n_done);
    }
    return n_done;
}

/* Writes as much as fits from output index `first` on. */
int synchroniser::write_run(const gr_vector_void_star &outputs, int first, int n_free)
{
    const tagged_run &run = d_runs.front();
    const size_t count = std::min<size_t>(n_free, run.length - d_position);
    for (size_t port = 0; port < outputs.size(); port++) {
        gr_complex *output = static_cast<gr_complex *>(outputs[port]) + first;
        if (run.items.empty()) {
            std::fill_n(output, count, gr_complex{});
        } else {
            std::copy_n(&run.items[port * run.length + d_position], count, output);
        }
        if (d_position == 0) {
            for (const auto &[key, value] : run.tags) {
                add_item_tag(port, nitems_written(port) + first, pmt::mp(key), value, alias_pmt());
            }
        }
    }
    d_position += count;
    if (d_position == run.length) {
        d_runs.pop_front();
        d_position = 0;
    }
    return static_cast<int>(count);
}

} // namespace gr::stbc
