/* SPDX-License-Identifier: GPL-3.0-or-later */
/* The half of the Link Monitor that counts. A receiver calls it instead of posting to it, and its
 * window reads it a few times a second. So nothing queues up, and no frame waits for Python. */
#ifndef INCLUDED_STBC_LINK_TALLY_H
#define INCLUDED_STBC_LINK_TALLY_H

#include "messages.h"

#include <gnuradio/stbc/api.h>

#include <map>
#include <mutex>

namespace gr::stbc
{

/* What feeds a monitor, which decides what it can see. */
enum class link_feed {
    nothing,
    receiver,           // everything
    grassmann_receiver, // no symbols
    decoder,            // no symbols
    heard_pdus,         // nor failed headers
    pdus,               // nor failed payloads
};

struct heard_frame {
    bool crc_ok;
    size_t n_bytes;
    double snr_db; // NaN if unknown
    const gr_complex *symbols = nullptr;
    size_t n_symbols = 0;
};

/* From a PDU's metadata; NaN if they have none. */
double snr_db_of(const pmt::pmt_t &metadata);

/* What has come since the last reading. */
struct link_reading {
    double snr_sum = 0; // of power ratios
    uint64_t n_snrs = 0;
    pmt::pmt_t metadata;             // of the first frame, or null
    std::vector<gr_complex> symbols; // of the first few
};

/* Any thread may call the methods at any time. */
class GR_STBC_API link_tally : public gr::block
{
public:
    using counts = std::map<std::string, uint64_t>;
    using counter = std::function<counts()>;
    using describer = std::function<pmt::pmt_t()>;

    link_tally();

    /* Until release(), adds the failures that a block's counters() show. */
    void follow(const gr::block &sender, link_feed feed, const counter &failures);
    void release(const gr::block &sender);

    /* Calls describe() for the frame's metadata only if a reading lacks them. */
    void hear(const heard_frame &frame, const describer &describe);
    bool wants_symbols() const;

    link_feed feed() const;
    counts counters();
    link_reading take_reading();

private:
    struct followed {
        counter count;
        counts last;
    };

    void handle(const pmt::pmt_t &message);
    void catch_up(followed &block);

    mutable std::mutex d_mutex;
    link_feed d_feed = link_feed::nothing;
    std::multimap<const gr::block *, followed> d_followed; // by sender
    uint64_t d_n_ok = 0;
    uint64_t d_n_bytes = 0;
    uint64_t d_n_refused = 0;
    counts d_failures;
    link_reading d_reading;
};

/* The monitors on any of a receiver's message ports. */
class link_monitors
{
public:
    explicit link_monitors(gr::block &sender) : d_sender(sender) {}

    /* Call in start(), and release() in stop(). */
    void connect(link_feed feed, const std::vector<link_tally::counter> &failures);
    void release();

    void hear(const heard_frame &frame, const link_tally::describer &describe) const;
    bool want_symbols() const;

private:
    gr::block &d_sender;
    std::vector<std::shared_ptr<link_tally>> d_tallies;
};

/* Those that a receiver's port is left to post to. */
consumers consumers_but_monitors(gr::block &sender, const char *port);

} // namespace gr::stbc

#endif
