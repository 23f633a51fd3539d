/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/estimator.h>

#include "chunked.h"
#include "frame_reader.h"
#include "open_frame_api.h"
#include "stream_estimator.h"

namespace gr::stbc
{
namespace
{

/* The receiver of frames that is this estimator. */
std::string receiver_name(const estimator_settings &settings)
{
    if (settings.method == "trained") {
        return settings.variant == "refined" ? "semiblind" : "trained";
    }
    const bool has_variant = !settings.variant.empty() && settings.method != "blind";
    return settings.method + (has_variant ? ":" + settings.variant : "");
}

/* What the block says of a window. */
struct announcement {
    std::vector<gr_complex> channel; // [n_subchannels, n_tx, n_rx]
    float noise_power = 0;
    float quality = 0;
    bool is_settled = false;
};

/* It fills a window of its own and then drains it, so a window may exceed the stream's buffers. */
class estimator_impl : public estimator, public frame_reader
{
public:
    estimator_impl(const estimator_settings &settings, std::unique_ptr<stream_estimator> untagged)
        : gr::block("stbc_estimator", complex_ports(settings.n_rx), complex_ports(settings.n_rx)),
          d_n_tx(settings.code.info().n_tx), d_n_rx(settings.n_rx),
          d_has_unused_settings(settings.passes != STBC_AUTO_PASSES || !settings.rotations.empty()),
          d_untagged(std::move(untagged)), d_decoders(settings.code, receiver_name(settings))
    {
        if (d_untagged) {
            d_last.channel.resize(size_t{1} * settings.n_subchannels * d_n_tx * d_n_rx);
        } else {
            d_decoders.prepare(settings.code, d_n_rx);
        }
        set_tag_propagation_policy(TPP_DONT);
        message_port_register_out(d_port);
        message_port_register_out(d_paths_port);
    }

    bool start() override
    {
        if (nitems_read(0) == 0) { // the buffers were emptied: a new stream
            d_n_held = d_n_drained = 0;
            d_is_draining = false;
            if (d_untagged) {
                d_untagged->reset();
            }
        }
        return true;
    }

    void forecast(int, gr_vector_int &required) override
    {
        const bool needs_input = !d_is_draining && !holds_the_end();
        std::fill(required.begin(), required.end(), needs_input ? 1 : 0);
    }

    int general_work(int n_output, gr_vector_int &n_input, gr_vector_const_void_star &inputs,
                     gr_vector_void_star &outputs) override
    {
        int n_read = 0;
        size_t n_written = 0;
        while (n_written < static_cast<size_t>(n_output)) {
            if (!d_is_draining) {
                if (!gather(inputs, n_read, common_items(n_input))) {
                    break;
                }
                estimate(nitems_written(0) + n_written);
                d_is_draining = true;
            }
            n_written += drain(outputs, n_written, n_output - n_written);
        }
        pass_on_tags(n_read);
        consume_each(n_read);
        return n_written;
    }

private:
    bool holds_the_end() const { return d_n_held > 0 && input_ends_after(*this, 0); }

    /* An estimate from upstream is left out, since this block's replaces it. */
    void pass_on_tags(int n_items)
    {
        for (int port = 0; port < d_n_rx; port++) {
            get_tags_in_window(d_tags, port, 0, n_items);
            for (const tag_t &tag : d_tags) {
                if (!pmt::eqv(tag.key, d_key)) {
                    add_item_tag(port, tag);
                }
            }
        }
    }

    /* Reads on from n_read. Returns whether the window is complete, or is cut short by a frame. */
    bool gather(const gr_vector_const_void_star &inputs, int &n_read, int n_available)
    {
        const stretch next = look_ahead(n_read, n_available);
        if (d_n_held > 0 && next.tag) {
            return true;
        }
        if (d_n_held == 0) {
            begin_window(next.tag, next.end - n_read);
        }
        const size_t n = std::min<size_t>(next.end - n_read, d_length - d_n_held);
        interleave_antennas(inputs, n_read, n, d_held.data() + d_n_held * d_n_rx);
        d_n_held += n;
        n_read += static_cast<int>(n);
        return d_n_held > 0 && (d_n_held == d_length || n_read < n_available || holds_the_end());
    }

    void begin_window(const pmt::pmt_t &tag, size_t n_ahead)
    {
        d_frame.reset();
        if (tag) {
            attempt("ignoring a tag", [&] { d_frame.emplace(tag); });
        }
        const size_t untagged_length = d_untagged ? d_untagged->length() : n_ahead;
        d_length = d_frame ? d_frame->n_items() : untagged_length;
        d_held.resize(std::max(d_held.size(), d_length * d_n_rx));
    }

    void estimate(uint64_t offset)
    {
        if (d_frame) {
            announcement found{std::vector<gr_complex>(d_frame->n_positions * d_n_tx * d_n_rx)};
            attempt("no estimate for a frame", [&] { estimate_frame(found); });
            announce(offset, found);
        } else if (d_untagged) {
            estimate_untagged();
            announce(offset, d_last);
        } else {
            complain("passing on slots that belong to no frame: a window of 0 needs a Frame "
                     "Synchroniser upstream");
        }
    }

    void estimate_untagged()
    {
        const stbc_estimate *found = d_untagged->estimate(d_held.data(), d_n_held, *d_logger);
        d_last.quality = found ? found->quality : 0;
        d_last.is_settled = found && found->is_settled;
        if (found) {
            std::copy_n(found->effective, d_last.channel.size(), d_last.channel.begin());
            d_last.noise_power = found->noise_power;
        }
    }

    /* A frame that is too weak for the method keeps a channel of zeros, and is not logged. */
    void estimate_frame(announcement &found)
    {
        const frame_tag &tag = *d_frame;
        const size_t block_size = static_cast<size_t>(tag.n_slots) * d_n_rx;
        frame_tag::check_setting("n_rx", d_n_rx, tag.n_rx);
        frame_tag::check_setting("the number of slots that came", d_n_held, d_length);
        stbc_payload_decoder *decoder = d_decoders.suited_to(tag);
        if (std::exchange(d_has_unused_settings, false)) {
            d_logger->warn("passes and rotations are not used on frames");
        }
        d_sorted.resize(d_n_held * d_n_rx);
        swap_block_axes(d_held.data(), tag.n_rows, tag.n_positions, block_size, d_sorted.data());
        const stbc_open_frame frame = tag.with_blocks(d_sorted.data());
        if (const auto *result = stbc_payload_estimate(decoder, &frame, &found.quality, nullptr)) {
            swap_block_axes(result->blocks, tag.n_positions, tag.n_rows, block_size, d_held.data());
            std::copy_n(result->channel, found.channel.size(), found.channel.begin());
            found.noise_power = result->noise_power;
            found.is_settled = true;
        }
    }

    void announce(uint64_t offset, const announcement &found)
    {
        const size_t n_paths = static_cast<size_t>(d_n_tx) * d_n_rx;
        const size_t size = found.channel.size();
        const pmt::pmt_t metadata = make_dict({
            {"noise_power", pmt::from_double(found.noise_power)},
            {"quality", pmt::from_double(found.quality)},
            {"is_settled", pmt::from_bool(found.is_settled)},
            {"n_subchannels", pmt::from_long(size / n_paths)},
            {"n_tx", pmt::from_long(d_n_tx)},
            {"n_rx", pmt::from_long(d_n_rx)},
            {"offset", pmt::from_uint64(offset)},
        });
        const pmt::pmt_t pdu = pmt::cons(metadata, pmt::init_c32vector(size, found.channel));
        add_item_tag(0, offset, d_key, pdu, alias_pmt());
        message_port_pub(d_port, pdu);
        if (!pmt::is_null(message_subscribers(d_paths_port))) {
            std::vector<gr_complex> paths(size); // plots as one smooth curve after another
            swap_block_axes(found.channel.data(), size / n_paths, n_paths, 1, paths.data());
            message_port_pub(d_paths_port, pmt::cons(metadata, pmt::init_c32vector(size, paths)));
        }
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
    const int d_n_tx;
    const int d_n_rx;
    bool d_has_unused_settings;
    const std::unique_ptr<stream_estimator> d_untagged; // null if only frames are expected
    announcement d_last;                                // of the last untagged window
    tagged_decoder d_decoders;
    std::vector<tag_t> d_tags;

    // The window in hand.
    std::optional<frame_tag> d_frame;
    size_t d_length = 0; // slots
    std::vector<gr_complex> d_held;
    std::vector<gr_complex> d_sorted;
    size_t d_n_held = 0;
    size_t d_n_drained = 0;
    bool d_is_draining = false;
};

} // namespace

estimator::sptr estimator::make(const estimator_settings &settings, int window,
                                const std::vector<gr_complex> &known, int known_every,
                                const std::vector<int> &known_at)
{
    in_range<int>("n_rx", settings.n_rx, 1, STBC_MAX_RX);
    std::unique_ptr<stream_estimator> untagged;
    if (window != 0) {
        untagged =
            std::make_unique<stream_estimator>(settings, window, known, known_every, known_at);
    }
    return gnuradio::make_block_sptr<estimator_impl>(settings, std::move(untagged));
}

} // namespace gr::stbc
