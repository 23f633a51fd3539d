/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/combiner.h>

#include "antenna_streams.h"
#include "chunked.h"
#include "estimator_api.h"

#include <stbc/combiner.h>

#include <mutex>
#include <utility>

namespace gr::stbc
{

class combiner_impl : public combiner
{
public:
    combiner_impl(owned<stbc_combiner> kernel, const stbc_code_info &info, int n_rx, int bits)
        : gr::block("stbc_combiner", complex_ports(n_rx),
                    bits ? io_signature::makev(2, 2, {sizeof(gr_complex), sizeof(float)})
                         : complex_ports(1)),
          d_kernel(std::move(kernel)), d_slots(info.n_slots), d_symbols(info.n_symbols),
          d_bits(bits), d_n_rx(n_rx), d_paths(info.n_tx * n_rx)
    {
        set_output_multiple(per_block(bits ? 1 : 0));
        set_relative_rate(output_multiple(), d_slots);
        set_tag_propagation_policy(TPP_DONT);
    }

    void set_channel(const std::vector<gr_complex> &channel, float noise_power) override
    {
        const std::lock_guard<std::mutex> guard(d_mutex);
        take_channel(channel, noise_power, 0);
    }

    void forecast(int n_output, gr_vector_int &required) override
    {
        std::fill(required.begin(), required.end(), n_output / output_multiple() * d_slots);
    }

    int general_work(int n_output, gr_vector_int &n_input, gr_vector_const_void_star &inputs,
                     gr_vector_void_star &outputs) override
    {
        const std::lock_guard<std::mutex> guard(d_mutex);
        const int n_blocks =
            std::min(n_output / output_multiple(), common_items(n_input) / d_slots);
        const uint64_t start = nitems_read(0) / d_slots;
        d_rx.resize(std::max(d_rx.size(), inputs.size() * n_blocks * d_slots));
        interleave_antennas(inputs, 0, n_blocks * d_slots, d_rx.data());
        std::vector<tag_t> merged;
        std::vector<tag_t> tags;
        for (size_t port = 0; port < inputs.size(); port++) {
            get_tags_in_window(tags, port, 0, n_blocks * d_slots);
            merge_antenna_tags(merged, tags);
        }
        uint64_t next = start;
        for (const tag_t &tag : merged) {
            const uint64_t block = tag.offset / d_slots;
            if (pmt::eqv(tag.key, d_key)) {
                combine(start, next, block, outputs);
                next = block;
                take_tag(tag.value, block);
            }
            for (size_t port = 0; port < outputs.size(); port++) {
                add_item_tag(port, block * per_block(port), tag.key, tag.value, tag.srcid);
            }
        }
        combine(start, next, start + n_blocks, outputs);
        consume_each(n_blocks * d_slots);
        for (size_t port = 0; port < outputs.size(); port++) {
            produce(port, n_blocks * per_block(port));
        }
        return WORK_CALLED_PRODUCE;
    }

private:
    int per_block(size_t port) const { return port == 0 ? d_symbols : d_symbols * d_bits; }

    /* The channels are held twice over, so that a run of blocks can start at any of them. */
    void take_channel(const std::vector<gr_complex> &channel, float noise_power, uint64_t origin)
    {
        const int n = count_whole_rows("channel", channel.size(), d_paths);
        if (!(noise_power >= 0)) {
            throw std::invalid_argument("noise_power is " + std::to_string(noise_power) +
                                        "; allowed: 0 or more");
        }
        d_n_channels = std::max(n, 1);
        d_channels = channel;
        d_channels.insert(d_channels.end(), channel.begin(), channel.end());
        d_channels.resize(2 * d_n_channels * d_paths);
        d_noise_power = noise_power;
        d_origin = origin;
    }

    void take_tag(const pmt::pmt_t &pdu, uint64_t block)
    {
        try {
            const auto field = [&](const char *key, double otherwise) {
                return pmt::to_double(
                    pmt::dict_ref(pmt::car(pdu), pmt::intern(key), pmt::from_double(otherwise)));
            };
            const int n_tx = d_paths / d_n_rx;
            if (field("n_rx", d_n_rx) != d_n_rx || field("n_tx", n_tx) != n_tx) {
                throw std::invalid_argument("its n_tx or n_rx is not this block's");
            }
            take_channel(pmt::c32vector_elements(pmt::cdr(pdu)), field("noise_power", 0), block);
        } catch (const std::exception &error) {
            if (!std::exchange(d_has_warned, true)) {
                d_logger->warn("ignoring a tag {}, and any like it: {}", ESTIMATE_TAG,
                               error.what());
            }
        }
    }

    /* Blocks first ... last - 1, where the buffers begin at block start. */
    void combine(uint64_t start, uint64_t first, uint64_t last, gr_vector_void_star &outputs)
    {
        const size_t skipped = first - start;
        const size_t turn = (first - d_origin) % d_n_channels;
        stbc_combiner_execute(
            d_kernel.get(), d_rx.data() + skipped * d_slots * d_n_rx, last - first,
            &d_channels[turn * d_paths], d_n_channels, d_noise_power,
            static_cast<gr_complex *>(outputs[0]) + skipped * per_block(0),
            d_bits ? static_cast<float *>(outputs[1]) + skipped * per_block(1) : nullptr);
    }

    const pmt::pmt_t d_key = pmt::intern(ESTIMATE_TAG);
    const owned<stbc_combiner> d_kernel;
    const int d_slots;
    const int d_symbols;
    const int d_bits; // 0 without LLRs
    const int d_n_rx;
    const int d_paths;
    std::mutex d_mutex;
    std::vector<gr_complex> d_rx;
    std::vector<gr_complex> d_channels;
    size_t d_n_channels = 1;
    float d_noise_power = 0;
    uint64_t d_origin = 0; // a block that met the first of the channels
    bool d_has_warned = false;
};

combiner::sptr combiner::make(const code &code, const std::string &modulation, int n_rx, bool llrs,
                              const std::vector<gr_complex> &channel, float noise_power)
{
    stbc_combiner_config config;
    stbc_combiner_defaults(&config);
    config.code = code.get();
    config.modulation = parse(stbc_modulation_parse, modulation);
    config.n_rx = n_rx;
    auto block = gnuradio::make_block_sptr<combiner_impl>(
        own(call(stbc_combiner_create, &config), stbc_combiner_destroy), code.info(), n_rx,
        llrs ? stbc_modulation_bits(config.modulation) : 0);
    block->set_channel(channel, noise_power);
    return block;
}

} // namespace gr::stbc
