/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Which packet of a file a damaged frame carried.
 *
 * It is the one whose coded bits agree best with the frame's, if that is far beyond chance.
 * Until some frame is placed, only the file's first 131,072 packets are searched. */
#ifndef INCLUDED_STBC_SENT_FILE_H
#define INCLUDED_STBC_SENT_FILE_H

#include "blocks/files.h"
#include "blocks/transfer_header.h"
#include "internal/comparison.h"

#include <algorithm>
#include <vector>

namespace gr::stbc
{

/* Packets are sent in order, again and again, so those that can have followed the last one known
 * are tried first. Frames before that, or after a cut, need a search of the whole file. */
class sent_file
{
public:
    /* Throws unreadable_file. */
    explicit sent_file(const std::string &path) : d_file(path)
    {
        d_size = d_file.size().value_or(0);
        d_crc = d_file.crc32();
    }

    /* Whether a frame that passed its CRC is of this file. */
    bool holds(const stbc_frame &frame)
    {
        const auto header = transfer_header::read(frame.payload, frame.header.n_bytes);
        if (!header || header->crc != d_crc || header->size != d_size) {
            return false;
        }
        d_last = {frame.offset, header->offset};
        return true;
    }

    /* The packet that is most like the comparison's frame; null if none is more so than by chance.
     * It lasts until the next call. */
    const uint8_t *find(stbc_comparison *comparison, const stbc_frame &frame)
    {
        if (frame.header.n_bytes < transfer_header::length + std::min<uint64_t>(d_size, 1) ||
            frame.header.n_bytes > transfer_header::length + d_size) {
            return nullptr;
        }
        d_packet.resize(frame.header.n_bytes);
        const uint64_t step = std::max<uint64_t>(n_data(), 1);
        const uint64_t n_places = (d_size - n_data()) / step + 1;
        d_best = {least_likeness, std::nullopt};
        consider(comparison, d_size - n_data()); // the last packet may be a short one
        const auto consider_run = [&](uint64_t first, uint64_t count) {
            for (uint64_t i = 0; i < std::min(count, n_places); i++) {
                consider(comparison, (first + i) % n_places * step);
            }
        };
        bool is_found = false;
        if (d_last && frame.offset >= d_last->sample) {
            consider_run(d_last->offset / step,
                         (frame.offset - d_last->sample) / frame.n_samples + slack);
            is_found = d_best.offset.has_value();
        }
        d_debt -= std::min(d_debt, tries_per_frame);
        if (!is_found && d_debt == 0) {
            consider_run(0, most_tries);
            d_debt = d_best.offset ? 0 : std::min(n_places, most_tries);
        }
        if (!d_best.offset) {
            return nullptr;
        }
        d_last = {frame.offset, *d_best.offset};
        return read_packet(*d_best.offset);
    }

    /* After a break in the stream, of unknown length. */
    void forget_place() { d_last.reset(); }

private:
    /* Standard deviations. Less would take noise for one of a large file's many packets. */
    static constexpr float least_likeness = 6.5F;

    /* Searches that find nothing may try this many packets for each frame. More finds the place in
     * a large file sooner, and spends longer on frames that are not of it. */
    static constexpr uint64_t tries_per_frame = 1024;

    /* Packets tried beyond those for which there was time. Where a file's packets are alike, a
     * longer cut in a recording can mislead it. */
    static constexpr uint64_t slack = 32;

    /* Of one search, which then takes a few seconds. */
    static constexpr uint64_t most_tries = 1 << 17;

    struct place {
        uint64_t sample; // of a frame in the stream
        uint64_t offset; // of its packet in the file
    };

    struct match {
        float likeness;
        std::optional<uint64_t> offset;
    };

    size_t n_data() const { return d_packet.size() - transfer_header::length; }

    const uint8_t *read_packet(uint64_t offset)
    {
        transfer_header{d_crc, d_size, offset}.write(d_packet.data());
        d_file.seek(offset);
        if (d_file.read(d_packet.data() + transfer_header::length, n_data()) < n_data()) {
            throw file_failure(d_file.name() + " became shorter while it was being read");
        }
        return d_packet.data();
    }

    void consider(stbc_comparison *comparison, uint64_t offset)
    {
        const float likeness = stbc_comparison_likeness(comparison, read_packet(offset));
        if (likeness > d_best.likeness) {
            d_best = {likeness, offset};
        }
    }

    open_file d_file;
    uint64_t d_size;
    uint32_t d_crc;
    std::optional<place> d_last;
    uint64_t d_debt = 0; // packets tried in vain
    std::vector<uint8_t> d_packet;
    match d_best{};
};

} // namespace gr::stbc

#endif
