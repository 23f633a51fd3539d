/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The scheduling of a block that turns fixed chunks of input into fixed chunks of output. */
#ifndef INCLUDED_STBC_CHUNKED_H
#define INCLUDED_STBC_CHUNKED_H

#include "antenna_streams.h"
#include "c_api.h"
#include "messages.h"

#include <gnuradio/block.h>
#include <gnuradio/io_signature.h>

#include <array>

namespace gr::stbc
{

/* n_ports streams whose items are width complex samples. */
inline io_signature::sptr complex_ports(int n_ports, int width = 1)
{
    return io_signature::make(n_ports, n_ports, sizeof(gr_complex) * width);
}

/* The streams of up to 8 antennas, each from an offset on. */
template <typename Item>
std::array<Item *, STBC_MAX_RX> advance_ports(Item *const *ports, int n_ports, int offset)
{
    std::array<Item *, STBC_MAX_RX> result{};
    for (int port = 0; port < n_ports; port++) {
        result[port] = ports[port] + offset;
    }
    return result;
}

/* A tag moves to the first output item of its chunk. It keeps its port if there are as many
 * outputs as inputs, and otherwise goes to every output. */
class chunked_block : virtual public gr::block
{
public:
    void forecast(int n_output, gr_vector_int &required) override
    {
        std::fill(required.begin(), required.end(), std::max(n_output / d_out, 1) * d_in);
    }

    int general_work(int n_output, gr_vector_int &n_input, gr_vector_const_void_star &inputs,
                     gr_vector_void_star &outputs) override
    {
        const int n_chunks = std::min(n_output / d_out, common_items(n_input) / d_in);
        process(n_chunks, reinterpret_cast<const gr_complex *const *>(inputs.data()),
                reinterpret_cast<gr_complex *const *>(outputs.data()));
        move_tags(n_chunks, inputs.size(), outputs.size());
        consume_each(n_chunks * d_in);
        return n_chunks * d_out;
    }

protected:
    /* Items per chunk, on each port. */
    chunked_block(int n_in, int n_out) : d_in(n_in), d_out(n_out)
    {
        set_output_multiple(n_out);
        set_relative_rate(n_out, n_in);
        set_tag_propagation_policy(TPP_DONT);
    }

    virtual void process(int n_chunks, const gr_complex *const *inputs,
                         gr_complex *const *outputs) = 0;

    const int d_in;
    const int d_out;

private:
    void move_tags(int n_chunks, unsigned n_inputs, unsigned n_outputs)
    {
        std::vector<tag_t> tags;
        for (unsigned input = 0; input < n_inputs; input++) {
            get_tags_in_window(tags, input, 0, n_chunks * d_in);
            for (tag_t &tag : tags) {
                tag.offset = nitems_written(0) + (tag.offset - nitems_read(input)) / d_in * d_out;
                for (unsigned output = 0; output < n_outputs; output++) {
                    if (n_inputs != n_outputs || input == output) {
                        add_item_tag(output, tag);
                    }
                }
            }
        }
    }
};

/* One side of a block: the complex samples in an item, and the items in a chunk. */
struct chunk_side {
    int width;
    int n_items;
};

/* Calls Function(object, input, n_chunks, output) on each antenna's stream. */
template <typename Interface, auto Function, typename Object>
class per_antenna_block : public Interface, public chunked_block
{
public:
    per_antenna_block(const char *name, int n_antennas, chunk_side in, chunk_side out,
                      owned<Object> object)
        : gr::block(name, complex_ports(n_antennas, in.width),
                    complex_ports(n_antennas, out.width)),
          chunked_block(in.n_items, out.n_items), d_antennas(n_antennas),
          d_object(std::move(object))
    {
    }

private:
    void process(int n_chunks, const gr_complex *const *inputs, gr_complex *const *outputs) override
    {
        for (int antenna = 0; antenna < d_antennas; antenna++) {
            Function(d_object.get(), inputs[antenna], n_chunks, outputs[antenna]);
        }
    }

    const int d_antennas;
    const owned<Object> d_object;
};

/* The block takes the object over. */
template <typename Interface, auto Function, typename Object>
typename Interface::sptr make_per_antenna(const char *name, int n_antennas, chunk_side in,
                                          chunk_side out, owned<Object> &object)
{
    in_range<int>("n_antennas", n_antennas, 1, STBC_MAX_TX);
    return gnuradio::make_block_sptr<per_antenna_block<Interface, Function, Object>>(
        name, n_antennas, in, out, std::move(object));
}

} // namespace gr::stbc

#endif
