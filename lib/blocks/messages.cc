/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "messages.h"

#include "queueing_consumer.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/block_registry.h>

#include <algorithm>
#include <chrono>
#include <thread>

namespace gr::stbc
{
namespace
{

constexpr long shortest_nap_us = 100;
constexpr long longest_nap_us = 10000;

} // namespace

void log_sparingly(gr::logger &logger, uint64_t count, const std::string &message)
{
    uint64_t leading = count;
    while (leading >= 10 && leading % 10 == 0) {
        leading /= 10;
    }
    if (count < 10) {
        logger.warn("{}", message);
    } else if (leading == 1) {
        logger.warn("{} ({} so far; silent until {})", message, count, count * 10);
    }
}

std::shared_ptr<lossless_consumer> consumers::target::lossless() const
{
    return std::dynamic_pointer_cast<lossless_consumer>(block.lock());
}

bool consumers::target::is_waited_for() const
{
    const auto queue = std::dynamic_pointer_cast<queueing_consumer>(block.lock());
    return queue ? queue->is_waited_for() : lossless() != nullptr;
}

bool consumers::target::ended() const
{
    const auto consumer = std::dynamic_pointer_cast<gr::block>(block.lock());
    return !consumer || (consumer->detail() && consumer->detail()->done() && !lossless());
}

size_t consumers::target::backlog() const
{
    const auto consumer = block.lock();
    return consumer ? consumer->nmsgs(port) : 0;
}

long consumers::target::room() const
{
    const auto waiting = static_cast<long>(backlog());
    const auto queue = std::dynamic_pointer_cast<queueing_consumer>(block.lock());
    if (!queue) {
        return max_backlog - waiting;
    }
    // One message may be between GNU Radio's queue and the block's own.
    const long limit = std::min(max_backlog, static_cast<long>(queue->capacity()) - 1);
    return limit - waiting - static_cast<long>(queue->n_queued());
}

bool consumers::target::wait_for_room(double patience) const
{
    long nap_us = shortest_nap_us;
    double stalled = 0;
    for (long n_free = room(); n_free <= 0 && !ended() && !is_stopping();) {
        if (const auto consumer = lossless()) {
            consumer->catch_up(false);
        } else if (stalled >= patience && !is_waited_for()) {
            return false;
        }
        std::this_thread::sleep_for(std::chrono::microseconds(nap_us));
        const long before = std::exchange(n_free, room());
        stalled = n_free > before ? 0 : stalled + 1e-6 * static_cast<double>(nap_us);
        nap_us = std::min(2 * nap_us, longest_nap_us);
    }
    return true;
}

consumers::consumers(gr::block &sender, const pmt::pmt_t &port, long max_backlog)
{
    for (auto list = sender.message_subscribers(port); pmt::is_pair(list); list = pmt::cdr(list)) {
        const pmt::pmt_t address = pmt::car(list);
        d_targets.push_back({global_block_registry.block_lookup(pmt::car(address)),
                             pmt::cdr(address), max_backlog});
    }
}

size_t consumers::backlog() const
{
    size_t longest = 0;
    for (const target &consumer : d_targets) {
        longest = std::max(longest, consumer.backlog());
    }
    return longest;
}

bool consumers::all_ended() const
{
    return !empty() && std::all_of(d_targets.begin(), d_targets.end(), std::mem_fn(&target::ended));
}

bool consumers::wait_for_room(double patience) const
{
    bool all_have_room = true;
    for (const target &consumer : d_targets) {
        all_have_room &= consumer.wait_for_room(all_have_room ? patience : 0);
    }
    return all_have_room;
}

void consumers::post(const pmt::pmt_t &message, bool only_if_waited_for) const
{
    for (const target &consumer : d_targets) {
        const auto block = consumer.block.lock();
        if (block && !consumer.ended() && (!only_if_waited_for || consumer.is_waited_for())) {
            block->_post(consumer.port, message);
        }
    }
}

void consumers::finish() const
{
    for (const target &consumer : d_targets) {
        if (const auto lossless = consumer.lossless()) {
            lossless->catch_up(true);
        }
    }
}

} // namespace gr::stbc
