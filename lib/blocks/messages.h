/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What the message blocks share: checked parameters, bounded logs and back-pressure. */
#ifndef INCLUDED_STBC_MESSAGES_H
#define INCLUDED_STBC_MESSAGES_H

#include <gnuradio/block.h>

#include <utility>

namespace gr::stbc
{

/* The value, if it is from low to high. */
template <typename Number>
Number in_range(const char *name, Number value, Number low, Number high)
{
    if (!(value >= low && value <= high)) {
        throw std::invalid_argument(
            fmt::format("{} is {}; allowed: {} to {}", name, value, low, high));
    }
    return value;
}

/* Logs the first 10 events of a kind, then the 100th, the 1000th and so on. */
void log_sparingly(gr::logger &logger, uint64_t count, const std::string &message);

/* The keys must differ from one another, and from those that dict already has. */
inline pmt::pmt_t make_dict(std::initializer_list<std::pair<const char *, pmt::pmt_t>> entries,
                            pmt::pmt_t dict = pmt::make_dict())
{
    for (const auto &[key, value] : entries) {
        dict = pmt::acons(pmt::mp(key), value, dict);
    }
    return dict;
}

inline bool is_byte_pdu(const pmt::pmt_t &message)
{
    return pmt::is_pair(message) && pmt::is_dict(pmt::car(message)) &&
           pmt::is_u8vector(pmt::cdr(message));
}

/* Null, with none, unless the message is such a PDU. */
inline std::pair<const uint8_t *, size_t> bytes_of_pdu(const pmt::pmt_t &message)
{
    size_t n_bytes = 0;
    const uint8_t *bytes =
        is_byte_pdu(message) ? pmt::u8vector_elements(pmt::cdr(message), n_bytes) : nullptr;
    return {bytes, n_bytes};
}

/* Whether the caller's thread has been told to stop. A wait inside work() must look at this, and
 * not be interrupted: GNU Radio would count its buffers as in use for ever, and hang after
 * unlock(). */
inline bool is_stopping()
{
    return boost::this_thread::interruption_requested();
}

/* A block that must get every message, so senders wait for it however long it takes. */
class lossless_consumer
{
public:
    /* If its own thread has ended, handles the messages that wait in the caller's. */
    virtual void catch_up(bool is_last) = 0;

protected:
    ~lossless_consumer() = default;
};

/* The blocks that one message port feeds. GNU Radio's message queues have no bound and no way to
 * wait for them, so a sender that must not flood them has to watch their lengths. */
class consumers
{
public:
    consumers() = default;

    /* Call in start(): connections change only while a flowgraph's threads are stopped. A block has
     * room while fewer than max_backlog messages wait there. */
    consumers(gr::block &sender, const pmt::pmt_t &port, long max_backlog = 256);

    bool empty() const { return d_targets.empty(); }

    /* Removes those of one class, and gives them. */
    template <typename Block>
    std::vector<std::shared_ptr<Block>> take()
    {
        std::vector<std::shared_ptr<Block>> taken;
        for (const target &consumer : std::exchange(d_targets, {})) {
            if (const auto block = std::dynamic_pointer_cast<Block>(consumer.block.lock())) {
                taken.push_back(block);
            } else {
                d_targets.push_back(consumer);
            }
        }
        return taken;
    }

    /* The longest of their queues. */
    size_t backlog() const;

    /* Whether there are some, and all have ended. */
    bool all_ended() const;

    /* Sleeps until each that still runs can take another message; false if that takes longer than
     * the patience, in seconds, with no message taken. Returns true at once if is_stopping(). */
    bool wait_for_room(double patience) const;

    /* Sends to each that still runs. */
    void post(const pmt::pmt_t &message, bool only_if_waited_for = false) const;

    /* Call in stop(): a lossless consumer may have stopped before the last message was sent. */
    void finish() const;

private:
    struct target {
        std::weak_ptr<gr::basic_block> block;
        pmt::pmt_t port;
        long max_backlog;

        std::shared_ptr<lossless_consumer> lossless() const; // or null
        bool is_waited_for() const;
        bool wait_for_room(double patience) const;
        bool ended() const;
        size_t backlog() const;
        long room() const;
    };

    std::vector<target> d_targets;
};

} // namespace gr::stbc

#endif
