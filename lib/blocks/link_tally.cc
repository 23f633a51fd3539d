/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "link_tally.h"

#include <gnuradio/io_signature.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace gr::stbc
{
namespace
{

constexpr size_t symbols_per_reading = 1536; // more fill in 256-QAM better, but are slower to draw
constexpr double max_tallied_snr_db = 200;

pmt::pmt_t entry_of(const pmt::pmt_t &metadata, const char *key)
{
    return pmt::dict_ref(metadata, pmt::mp(key), pmt::PMT_NIL);
}

/* At most n_wanted, from all over the frame. The stride visits none of them twice. */
void append_symbols(const heard_frame &frame, size_t n_wanted, std::vector<gr_complex> &symbols)
{
    if (frame.n_symbols <= n_wanted) {
        symbols.insert(symbols.end(), frame.symbols, frame.symbols + frame.n_symbols);
        return;
    }
    size_t stride = frame.n_symbols * 618 / 1000;
    while (std::gcd(stride, frame.n_symbols) > 1) {
        stride++;
    }
    for (size_t index = 0; index < n_wanted; index++) {
        symbols.push_back(frame.symbols[index * stride % frame.n_symbols]);
    }
}

} // namespace

double snr_db_of(const pmt::pmt_t &metadata)
{
    const pmt::pmt_t snr_db = entry_of(metadata, "snr_db");
    return pmt::is_real(snr_db) ? pmt::to_double(snr_db) : NAN;
}

link_tally::link_tally()
    : gr::block("stbc_link_monitor", io_signature::make(0, 0, 0), io_signature::make(0, 0, 0)),
      d_failures{{"bad_payloads", 0},
                 {"bad_headers", 0},
                 {"unsupported_headers", 0},
                 {"overflows", 0},
                 {"dropped", 0}}
{
    message_port_register_in(pmt::mp("heard"));
    set_msg_handler(pmt::mp("heard"), [this](const pmt::pmt_t &message) { handle(message); });
}

void link_tally::follow(const gr::block &sender, link_feed feed, const counter &failures)
{
    const std::lock_guard lock(d_mutex);
    d_feed = feed;
    d_followed.insert({&sender, {failures, failures()}});
}

void link_tally::release(const gr::block &sender)
{
    const std::lock_guard lock(d_mutex);
    for (auto &entry : d_followed) {
        catch_up(entry.second);
    }
    d_followed.erase(&sender);
}

void link_tally::catch_up(followed &block)
{
    counts now = block.count();
    for (auto &[name, total] : d_failures) {
        total += now[name] - block.last[name];
    }
    block.last = std::move(now);
}

void link_tally::hear(const heard_frame &frame, const describer &describe)
{
    const std::lock_guard lock(d_mutex);
    if (frame.crc_ok) {
        d_n_ok++;
        d_n_bytes += frame.n_bytes;
    }
    if (std::abs(frame.snr_db) <= max_tallied_snr_db) {
        d_reading.snr_sum += std::pow(10, frame.snr_db / 10);
        d_reading.n_snrs++;
    }
    if (!d_reading.metadata) {
        d_reading.metadata = describe();
    }
    append_symbols(frame, symbols_per_reading - d_reading.symbols.size(), d_reading.symbols);
}

bool link_tally::wants_symbols() const
{
    const std::lock_guard lock(d_mutex);
    return d_reading.symbols.size() < symbols_per_reading;
}

/* For PDUs that come by way of other blocks. */
void link_tally::handle(const pmt::pmt_t &message)
{
    if (!message || !is_byte_pdu(message)) {
        const std::lock_guard lock(d_mutex);
        d_n_refused++;
        return;
    }
    const pmt::pmt_t metadata = pmt::car(message);
    const pmt::pmt_t crc_ok = entry_of(metadata, "crc_ok");
    const heard_frame frame{!pmt::is_false(crc_ok), pmt::length(pmt::cdr(message)),
                            snr_db_of(metadata)};
    hear(frame, [&] { return pmt::car(message); });
    const std::lock_guard lock(d_mutex);
    d_failures["bad_payloads"] += !frame.crc_ok;
    if (d_followed.empty()) {
        d_feed = pmt::is_bool(crc_ok) ? link_feed::heard_pdus : link_feed::pdus;
    }
}

link_feed link_tally::feed() const
{
    const std::lock_guard lock(d_mutex);
    return d_feed;
}

link_tally::counts link_tally::counters()
{
    const std::lock_guard lock(d_mutex);
    for (auto &entry : d_followed) {
        catch_up(entry.second);
    }
    counts result = d_failures;
    result.insert({{"frames_ok", d_n_ok}, {"bytes", d_n_bytes}, {"refused", d_n_refused}});
    return result;
}

link_reading link_tally::take_reading()
{
    const std::lock_guard lock(d_mutex);
    return std::exchange(d_reading, {});
}

void link_monitors::connect(link_feed feed, const std::vector<link_tally::counter> &failures)
{
    release();
    const pmt::pmt_t ports = d_sender.message_ports_out();
    for (size_t port = 0; port < pmt::length(ports); port++) {
        for (auto &tally : consumers(d_sender, pmt::vector_ref(ports, port)).take<link_tally>()) {
            if (std::count(d_tallies.begin(), d_tallies.end(), tally) == 0) {
                d_tallies.push_back(tally);
            }
        }
    }
    for (const auto &tally : d_tallies) {
        for (const link_tally::counter &count : failures) {
            tally->follow(d_sender, feed, count);
        }
    }
}

void link_monitors::release()
{
    for (const auto &tally : std::exchange(d_tallies, {})) {
        tally->release(d_sender);
    }
}

void link_monitors::hear(const heard_frame &frame, const link_tally::describer &describe) const
{
    for (const auto &tally : d_tallies) {
        tally->hear(frame, describe);
    }
}

bool link_monitors::want_symbols() const
{
    return std::any_of(d_tallies.begin(), d_tallies.end(), std::mem_fn(&link_tally::wants_symbols));
}

consumers consumers_but_monitors(gr::block &sender, const char *port)
{
    consumers all(sender, pmt::mp(port));
    all.take<link_tally>();
    return all;
}

} // namespace gr::stbc
