/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/combiner.h>

#include "chunked.h"
#include "estimator_api.h"
#include "frame_reader.h"

#include <stbc/combiner.h>

#include <map>
#include <mutex>

namespace gr::stbc
{
namespace
{

class combiner_impl : public combiner, public frame_reader
{
public:
    combiner_impl(const code &code, stbc_modulation modulation, int n_rx, bool has_llrs)
        : gr::block("stbc_combiner", complex_ports(n_rx),
                    has_llrs ? io_signature::makev(2, 2, {sizeof(gr_complex), sizeof(float)})
                             : complex_ports(1)),
          d_code(code), d_slots(code.info().n_slots), d_symbols(code.info().n_symbols),
          d_n_rx(n_rx), d_paths(code.info().n_tx * n_rx)
    {
        use_modulation(modulation);
        set_relative_rate(output_multiple(), d_slots);
        set_tag_propagation_policy(TPP_DONT);
    }

    void set_channel(const std::vector<gr_complex> &channel, float noise_power) override
    {
        const std::lock_guard<std::mutex> guard(d_mutex);
        take_channel(channel, noise_power, 0);
        d_lack = channel.empty() ? "there is no channel, so the output is zeros" : nullptr;
    }

    void set_detector(const std::string &detector) override
    {
        const std::lock_guard<std::mutex> guard(d_mutex);
        call(stbc_combiner_set_detector, d_kernel, detector.c_str());
        d_detector = detector;
    }

    void forecast(int, gr_vector_int &required) override
    {
        std::fill(required.begin(), required.end(), d_slots);
    }

    int general_work(int n_output, gr_vector_int &n_input, gr_vector_const_void_star &inputs,
                     gr_vector_void_star &outputs) override
    {
        const std::lock_guard<std::mutex> guard(d_mutex);
        const stretch next = look_ahead(0, std::min(common_items(n_input), n_output * d_slots));
        if (next.end < d_slots) { // a block that is cut short by a frame is dropped
            consume_each(next.end < common_items(n_input) ? next.end : 0);
            return 0;
        }
        if (next.tag) {
            take_frame(next.tag);
        }
        const int n_blocks = std::min(n_output / output_multiple(), next.end / d_slots);
        d_rx.resize(std::max(d_rx.size(), inputs.size() * n_blocks * d_slots));
        interleave_antennas(inputs, 0, n_blocks * d_slots, d_rx.data());
        combine_between_tags(n_blocks, outputs);
        consume_each(n_blocks * d_slots);
        for (size_t port = 0; port < outputs.size(); port++) {
            produce(port, n_blocks * per_block(port));
        }
        return WORK_CALLED_PRODUCE;
    }

private:
    int per_block(size_t port) const { return port == 0 ? d_symbols : d_symbols * d_bits; }

    /* Counted from the stream's start. */
    uint64_t block_number(int block) { return nitems_read(0) / d_slots + block; }

    void use_modulation(stbc_modulation modulation)
    {
        if (d_kernels.count(modulation) == 0) {
            stbc_combiner_config config;
            stbc_combiner_defaults(&config);
            config.code = d_code.get();
            config.modulation = modulation;
            config.n_rx = d_n_rx;
            d_kernels.emplace(modulation,
                              own(call(stbc_combiner_create, &config), stbc_combiner_destroy));
        }
        d_kernel = d_kernels.at(modulation).get();
        call(stbc_combiner_set_detector, d_kernel, d_detector.c_str());
        d_bits = stbc_modulation_bits(modulation);
        set_output_multiple(per_block(output_signature()->min_streams() - 1));
    }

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
        d_lack = nullptr;
    }

    /* If the frame suits, its opening's channel holds until an estimate comes. */
    void take_frame(const pmt::pmt_t &tag)
    {
        take_channel({}, 0, 0);
        d_frame.reset();
        attempt("a frame will be lost", [&] {
            const frame_tag &frame = d_frame.emplace(tag);
            frame.check_code(code_outline(d_code.info()));
            frame_tag::check_setting("n_rx", d_n_rx, frame.n_rx);
            use_modulation(frame.header.modulation);
            take_channel(frame.channel, frame.noise_power, block_number(0));
            d_lack = "a frame has no estimate, so it takes its opening's";
        });
    }

    void take_estimate(const pmt::pmt_t &pdu, int block)
    {
        const auto field = [&](const char *key, double otherwise) {
            return pmt::to_double(
                pmt::dict_ref(pmt::car(pdu), pmt::intern(key), pmt::from_double(otherwise)));
        };
        const int n_tx = d_paths / d_n_rx;
        if (field("n_rx", d_n_rx) != d_n_rx || field("n_tx", n_tx) != n_tx) {
            throw std::invalid_argument("its n_tx or n_rx is not this block's");
        }
        const std::vector<gr_complex> channel = pmt::c32vector_elements(pmt::cdr(pdu));
        if (d_frame && channel.size() > static_cast<size_t>(d_paths)) {
            frame_tag::check_setting("the length of its channel", channel.size(),
                                     d_frame->channel.size());
        }
        take_channel(channel, field("noise_power", d_frame ? d_frame->noise_power : 0),
                     block_number(block));
    }

    /* In a frame, a wrong estimate must not pass for the opening's. */
    void try_estimate(const pmt::pmt_t &pdu, int block)
    {
        const char *consequence = d_frame
                                      ? "giving zeros for a frame with a wrong tag stbc_estimate"
                                      : "ignoring a tag stbc_estimate";
        if (!attempt(consequence, [&] { take_estimate(pdu, block); }) && d_frame) {
            take_channel({}, 0, 0);
        }
    }

    void combine_between_tags(int n_blocks, gr_vector_void_star &outputs)
    {
        std::vector<tag_t> merged;
        std::vector<tag_t> tags;
        for (int port = 0; port < d_n_rx; port++) {
            get_tags_in_window(tags, port, 0, n_blocks * d_slots);
            merge_antenna_tags(merged, tags);
        }
        int next = 0;
        for (const tag_t &tag : merged) {
            const auto block = static_cast<int>((tag.offset - nitems_read(0)) / d_slots);
            if (pmt::eqv(tag.key, d_key)) {
                combine(std::exchange(next, block), block, outputs);
                try_estimate(tag.value, block);
            }
            for (size_t port = 0; port < outputs.size(); port++) {
                add_item_tag(port, nitems_written(port) + block * per_block(port), tag.key,
                             tag.value, tag.srcid);
            }
        }
        combine(next, n_blocks, outputs);
    }

    /* Blocks first ... end - 1 of the buffers. */
    void combine(int first, int end, gr_vector_void_star &outputs)
    {
        if (first == end) {
            return;
        }
        if (d_lack && !std::exchange(d_has_warned, true)) {
            d_logger->warn("{}: put an estimator before this block", d_lack);
        }
        const size_t turn = (block_number(first) - d_origin) % d_n_channels;
        stbc_combiner_execute(
            d_kernel, d_rx.data() + first * d_slots * d_n_rx, end - first,
            &d_channels[turn * d_paths], d_n_channels, d_noise_power,
            static_cast<gr_complex *>(outputs[0]) + first * per_block(0),
            outputs.size() > 1 ? static_cast<float *>(outputs[1]) + first * per_block(1) : nullptr);
    }

    const pmt::pmt_t d_key = pmt::intern(ESTIMATE_TAG);
    const code d_code;
    const int d_slots;
    const int d_symbols;
    const int d_n_rx;
    const int d_paths;
    std::mutex d_mutex;
    std::map<stbc_modulation, owned<stbc_combiner>> d_kernels;
    stbc_combiner *d_kernel = nullptr; // for the modulation in use
    std::string d_detector = "mmse";
    int d_bits = 0;
    std::optional<frame_tag> d_frame; // the latest
    std::vector<gr_complex> d_rx;
    std::vector<gr_complex> d_channels;
    size_t d_n_channels = 1;
    float d_noise_power = 0;
    uint64_t d_origin = 0;        // a block that met the first of the channels
    const char *d_lack = nullptr; // what is wrong with the channel in use, if anything
    bool d_has_warned = false;
};

} // namespace

combiner::sptr combiner::make(const code &code, const std::string &modulation, int n_rx, bool llrs,
                              const std::vector<gr_complex> &channel, float noise_power)
{
    auto block =
        gnuradio::make_block_sptr<combiner_impl>(code, parse(stbc_modulation_parse, modulation),
                                                 in_range<int>("n_rx", n_rx, 1, STBC_MAX_RX), llrs);
    block->set_channel(channel, noise_power);
    return block;
}

} // namespace gr::stbc
