/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What the blocks behind a frame synchroniser share: finding its tags, and naming what is wrong. */
#ifndef INCLUDED_STBC_FRAME_READER_H
#define INCLUDED_STBC_FRAME_READER_H

#include "antenna_streams.h"
#include "frame_tag.h"

namespace gr::stbc
{

class frame_reader : virtual public gr::block
{
protected:
    /* Input items up to the start of the next frame. */
    struct stretch {
        pmt::pmt_t tag; // of a frame that starts on the first of them, or null
        int end;
    };

    /* Among items first ... end - 1. The tag may be on any input, and on several. */
    stretch look_ahead(int first, int end)
    {
        stretch found{nullptr, end};
        for (int port = 0; first < end && port < detail()->ninputs(); port++) {
            get_tags_in_window(d_frame_tags, port, first, found.end, d_frame_key);
            for (const tag_t &tag : d_frame_tags) {
                const auto index = static_cast<int>(tag.offset - nitems_read(port));
                if (index == first) {
                    found.tag = tag.value;
                } else {
                    found.end = std::min(found.end, index);
                }
            }
        }
        return found;
    }

    /* Runs the action. If it throws, logs the cause and returns false: the stream must go on. */
    template <typename Action>
    bool attempt(const char *consequence, Action action)
    {
        try {
            action();
            return true;
        } catch (const std::exception &error) {
            complain(fmt::format("{}: {}", consequence, error.what()));
            return false;
        }
    }

    void complain(const std::string &message)
    {
        log_sparingly(*d_logger, ++d_n_complaints, message);
    }

private:
    const pmt::pmt_t d_frame_key = pmt::mp(FRAME_TAG);
    std::vector<tag_t> d_frame_tags;
    uint64_t d_n_complaints = 0;
};

} // namespace gr::stbc

#endif
