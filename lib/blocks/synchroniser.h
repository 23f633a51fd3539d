/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The scheduling of a block that finds things in samples, and gives each as a run of items. */
#ifndef INCLUDED_STBC_SYNCHRONISER_H
#define INCLUDED_STBC_SYNCHRONISER_H

#include <gnuradio/block.h>

#include <deque>

namespace gr::stbc
{

struct tagged_run {
    size_t length;
    std::vector<gr_complex> items;                         // [ports, length], or empty for zeros
    std::vector<std::pair<const char *, pmt::pmt_t>> tags; // of the first item, on every port
};

/* It takes no samples while runs wait to go out, so a run may exceed the stream's buffers and
 * memory stays bounded. */
class synchroniser : virtual public gr::block
{
public:
    bool start() override;
    void forecast(int, gr_vector_int &required) override;
    int general_work(int n_output, gr_vector_int &n_input, gr_vector_const_void_star &inputs,
                     gr_vector_void_star &outputs) override;

protected:
    synchroniser() { set_tag_propagation_policy(TPP_DONT); }

    /* Both may call queue(). The second follows the stream's last samples, or a break in it. */
    virtual void take_samples(const gr_vector_const_void_star &inputs, int n_items) = 0;
    virtual void end_stream() = 0;

    void queue(tagged_run run) { d_runs.push_back(std::move(run)); }
    bool has_runs() const { return !d_runs.empty(); }

private:
    bool must_end_stream() const;
    int write_run(const gr_vector_void_star &outputs, int first, int n_free);

    std::deque<tagged_run> d_runs;
    size_t d_position = 0;        // in the first of those
    bool d_holds_samples = false; // since the last end_stream()
};

} // namespace gr::stbc

#endif
