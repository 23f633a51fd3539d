/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Python's OpenFrame. */
#ifndef INCLUDED_STBC_ARRAY_FRAME_H
#define INCLUDED_STBC_ARRAY_FRAME_H

#include "blocks/open_frame_api.h"
#include "waveform_arguments.h"

namespace gr::stbc
{

/* What the frames of one source share. Python's lock guards it. */
struct frame_workshop {
    explicit frame_workshop(waveform given) : code(std::move(given)) {}

    stbc_payload_decoder *decoder(const frame_tag &frame, const std::string &receiver = "semiblind")
    {
        return decoders.try_emplace(receiver, code, receiver).first->second.suited_to(frame);
    }

    const waveform code;
    std::map<std::string, tagged_decoder> decoders; // by receiver
};

class array_frame
{
public:
    /* blocks [n_positions, n_rows, n_slots, n_rx] */
    array_frame(std::shared_ptr<frame_workshop> workshop, frame_tag description,
                const stbc_complex *blocks)
        : tag(std::move(description)), own_blocks(blocks, blocks + tag.n_items() * tag.n_rx),
          d_workshop(std::move(workshop))
    {
    }

    py::object decode(const std::optional<complex_array> &channel) const
    {
        const stbc_open_frame frame = view();
        const complex_array used = channel ? for_each_position(*channel) : own_channel();
        return to_bytes(call(stbc_payload_decode, d_workshop->decoder(tag), &frame, used.data()));
    }

    py::object decode_llrs(const array<float> &llrs) const
    {
        const stbc_payload_shape size = shape();
        if (llrs.ndim() == 3) {
            check_shape("llrs", llrs,
                        {{"positions", tag.n_positions},
                         {"rows", tag.n_rows},
                         {"bits", size.n_labels * size.label_bits}});
        } else {
            check_shape("llrs", llrs,
                        {{"positions", tag.n_positions},
                         {"rows", tag.n_rows},
                         {"n_symbols", size.n_labels},
                         {"bits", size.label_bits}});
        }
        return to_bytes(
            call(stbc_payload_decode_llrs, d_workshop->decoder(tag), &tag.header, llrs.data()));
    }

    array<int32_t> labels(const py::buffer &payload) const
    {
        const std::string bytes = payload_bytes(payload);
        frame_tag::check_setting("the payload's length", bytes.size(), tag.header.n_bytes);
        auto result = new_array<int32_t>({tag.n_positions, tag.n_rows, shape().n_labels});
        call(stbc_payload_encode, d_workshop->decoder(tag), &tag.header,
             reinterpret_cast<const uint8_t *>(bytes.data()), result.mutable_data());
        return result;
    }

    py::object symbols(const py::buffer &payload) const
    {
        const stbc_codebook *book = d_workshop->code.get().codebook;
        if (book) {
            const stbc_codebook_info &info = *stbc_codebook_get_info(book);
            const auto codewords = new_array({info.size, info.n_slots, info.n_tx}, info.codewords);
            return codewords[labels(payload).attr("squeeze")(-1)];
        }
        const stbc_modulation modulation = tag.header.modulation;
        return new_array({1 << stbc_modulation_bits(modulation)},
                         stbc_modulation_points(modulation))[labels(payload)];
    }

    complex_array settle(const complex_array &channel) const
    {
        const stbc_open_frame frame = view();
        complex_array result = for_each_position(channel);
        call(stbc_payload_settle, d_workshop->decoder(tag), &frame, result.mutable_data());
        return result;
    }

    array_frame estimate(const std::string &receiver) const
    {
        const stbc_open_frame frame = view();
        stbc_error error{};
        const stbc_open_frame *found =
            stbc_payload_estimate(d_workshop->decoder(tag, receiver), &frame, nullptr, &error);
        if (error.status == STBC_INVALID) {
            throw std::invalid_argument(error.message);
        }
        array_frame result(d_workshop, tag, found ? found->blocks : frame.blocks);
        std::fill(result.tag.channel.begin(), result.tag.channel.end(), 0);
        if (found) {
            std::copy_n(found->channel, tag.channel.size(), result.tag.channel.begin());
            result.tag.noise_power = found->noise_power;
        }
        return result;
    }

    complex_array own_channel() const
    {
        return new_array({tag.n_positions, tag.n_tx, tag.n_rx}, tag.channel.data());
    }

    /* A new array [positions, n_tx, n_rx], from that or from one matrix for all. */
    complex_array for_each_position(const complex_array &channel) const
    {
        if (channel.ndim() == 2) {
            check_shape("channel", channel, {{"n_tx", tag.n_tx}, {"n_rx", tag.n_rx}});
        } else {
            check_shape("channel", channel,
                        {{"positions", tag.n_positions}, {"n_tx", tag.n_tx}, {"n_rx", tag.n_rx}});
        }
        complex_array result = own_channel();
        result[py::ellipsis()] = channel;
        return result;
    }

    pmt::pmt_t measured(const char *key) const
    {
        return pmt::dict_ref(tag.metadata(), pmt::mp(key), pmt::PMT_NIL);
    }

    frame_tag tag;
    std::vector<stbc_complex> own_blocks;

private:
    stbc_open_frame view() const { return tag.with_blocks(own_blocks.data()); }

    stbc_payload_shape shape() const
    {
        return call(stbc_payload_get_shape, d_workshop->decoder(tag), &tag.header);
    }

    py::object to_bytes(const uint8_t *payload) const
    {
        if (!payload) {
            return py::none();
        }
        return py::bytes(reinterpret_cast<const char *>(payload), tag.header.n_bytes);
    }

    std::shared_ptr<frame_workshop> d_workshop;
};

} // namespace gr::stbc

#endif
