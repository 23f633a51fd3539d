/* SPDX-License-Identifier: GPL-3.0-or-later */
#include <gnuradio/stbc/file_transfer.h>

#include "files.h"
#include "messages.h"
#include "transfer_header.h"

#include <gnuradio/io_signature.h>

#include <list>
#include <mutex>

namespace gr::stbc
{
namespace
{

/* A receiver may hear the tail of one transfer and then the whole of another. */
constexpr size_t max_open_transfers = 4;
constexpr int packet_gathering_ms = 8;
constexpr size_t max_byte_ranges = 1 << 18; // of each transfer: 16 MB of memory

/* A set of bytes, as disjoint ranges that do not touch. */
class byte_ranges
{
public:
    uint64_t total() const { return d_total; }

    bool contains(uint64_t first, uint64_t end) const
    {
        const auto next = d_ends.upper_bound(first);
        return next != d_ends.begin() && std::prev(next)->second >= end;
    }

    /* False, with no change, if that would take one range too many. */
    bool add(uint64_t first, uint64_t end)
    {
        auto range = d_ends.upper_bound(first);
        if (range != d_ends.begin() && std::prev(range)->second >= first) {
            --range;
        }
        while (range != d_ends.end() && range->first <= end) {
            first = std::min(first, range->first);
            end = std::max(end, range->second);
            d_total -= range->second - range->first;
            range = d_ends.erase(range);
        }
        if (d_ends.size() == max_byte_ranges) {
            return false;
        }
        d_ends.emplace_hint(range, first, end);
        d_total += end - first;
        return true;
    }

    std::vector<std::pair<uint64_t, uint64_t>> holes(uint64_t size) const
    {
        std::vector<std::pair<uint64_t, uint64_t>> result;
        uint64_t position = 0;
        for (const auto &[first, end] : d_ends) {
            if (first > position) {
                result.emplace_back(position, first);
            }
            position = end;
        }
        if (position < size) {
            result.emplace_back(position, size);
        }
        return result;
    }

private:
    std::map<uint64_t, uint64_t> d_ends; // by each range's first byte
    uint64_t d_total = 0;
};

struct open_transfer {
    uint32_t crc;
    uint64_t size;
    std::unique_ptr<staged_file> file;
    byte_ranges received;
    uint64_t n_packets = 0;

    bool operator<(const open_transfer &other) const
    {
        return received.total() < other.received.total();
    }
};

class packets_to_file_impl : public packets_to_file
{
public:
    packets_to_file_impl(const std::string &path, uint64_t max_size)
        : gr::block("stbc_packets_to_file", io_signature::make(0, 0, 0),
                    io_signature::make(0, 0, 0)),
          d_path(path), d_max_size(max_size)
    {
        const staged_file fail_now_if_unwritable(path, true);
        message_port_register_in(d_port);
        set_msg_handler(d_port, [this](const pmt::pmt_t &pdu) {
            handle(pdu);
            let_packets_gather();
        });
    }

    ~packets_to_file_impl() override
    {
        if (d_is_open && !d_transfers.empty()) {
            finish();
            d_logger->warn("{} is incomplete: {} of {} bytes arrived", d_path,
                           furthest().received.total(), furthest().size);
        }
    }

    transfer_status status() const override
    {
        const std::lock_guard lock(d_mutex);
        transfer_status result = d_outcome;
        if (!d_transfers.empty()) {
            result.size = furthest().size;
            result.bytes_received = furthest().received.total();
        }
        return result;
    }

    std::vector<std::pair<uint64_t, uint64_t>> missing() const override
    {
        const std::lock_guard lock(d_mutex);
        if (d_transfers.empty()) {
            return {};
        }
        return furthest().received.holes(furthest().size);
    }

    std::map<std::string, uint64_t> counters() const override
    {
        const std::lock_guard lock(d_mutex);
        return {{"packets", d_packets},
                {"duplicates", d_duplicates},
                {"foreign", d_foreign},
                {"refused", d_refused}};
    }

    void finish() override
    {
        const std::lock_guard lock(d_mutex);
        try {
            if (d_is_open && !d_transfers.empty()) {
                d_outcome.partial_path = furthest().file->keep_as_partial();
            }
        } catch (const std::exception &cause) {
            d_outcome.error = cause.what();
        }
        close_files();
    }

private:
    const open_transfer &furthest() const
    {
        return *std::max_element(d_transfers.begin(), d_transfers.end());
    }

    void close_files()
    {
        d_is_open = false;
        for (open_transfer &transfer : d_transfers) {
            transfer.file.reset();
        }
    }

    /* On a busy processor, being woken for each packet costs several thread switches. */
    void let_packets_gather()
    {
        if (empty_p(d_port)) {
            boost::this_thread::sleep(boost::posix_time::milliseconds(packet_gathering_ms));
        }
    }

    void handle(const pmt::pmt_t &pdu)
    {
        const std::lock_guard lock(d_mutex);
        const auto [bytes, n_bytes] = bytes_of_pdu(pdu);
        const auto header = transfer_header::read(bytes, n_bytes);
        if (!header) {
            log_sparingly(*d_logger, ++d_foreign, "dropped a PDU: it is not part of a file");
        } else if (header->size > d_max_size) {
            log_sparingly(*d_logger, ++d_refused,
                          fmt::format("dropped a PDU: its file has {} bytes, and max_size is {}",
                                      header->size, d_max_size));
        } else if (d_is_open) {
            try {
                store(*header, bytes + transfer_header::length, n_bytes - transfer_header::length);
            } catch (const std::exception &cause) {
                d_outcome.error = cause.what();
                d_logger->error("{}", d_outcome.error);
                close_files();
            }
        } else if (d_outcome.complete) {
            ++(find(*header) != d_transfers.end() ? d_duplicates : d_refused);
        }
    }

    std::list<open_transfer>::iterator find(const transfer_header &header)
    {
        return std::find_if(d_transfers.begin(), d_transfers.end(), [&](const auto &transfer) {
            return transfer.crc == header.crc && transfer.size == header.size;
        });
    }

    std::list<open_transfer>::iterator find_or_open(const transfer_header &header)
    {
        if (const auto known = find(header); known != d_transfers.end()) {
            return known;
        }
        if (d_transfers.size() == max_open_transfers) {
            d_transfers.erase(std::min_element(d_transfers.begin(), d_transfers.end()));
        }
        return d_transfers.insert(
            d_transfers.end(),
            {header.crc, header.size, std::make_unique<staged_file>(d_path, true), {}});
    }

    void store(const transfer_header &header, const uint8_t *data, size_t n_data)
    {
        const auto transfer = find_or_open(header);
        if (transfer->received.contains(header.offset, header.offset + n_data)) {
            d_duplicates++;
            return;
        }
        if (!transfer->received.add(header.offset, header.offset + n_data)) {
            log_sparingly(*d_logger, ++d_refused, "dropped a PDU: its file has too many holes");
            return;
        }
        transfer->file->seek(header.offset);
        transfer->file->write(data, n_data);
        d_packets++;
        transfer->n_packets++;
        if (transfer->received.total() == transfer->size) {
            d_refused += d_packets - transfer->n_packets; // those of other files
            d_packets = transfer->n_packets;
            d_transfers.erase(d_transfers.begin(), transfer);
            d_transfers.resize(1);
            complete(*transfer);
        }
    }

    void complete(const open_transfer &transfer)
    {
        if (transfer.file->crc32() != transfer.crc) {
            throw std::runtime_error("every byte of " + d_path + " arrived, but the file fails " +
                                     "its CRC; did it change while it was being sent?");
        }
        transfer.file->commit();
        d_outcome.complete = true;
        close_files();
    }

    const pmt::pmt_t d_port = pmt::mp("pdus");
    const std::string d_path;
    const uint64_t d_max_size;

    mutable std::mutex d_mutex; // guards the rest
    std::list<open_transfer> d_transfers;
    bool d_is_open = true; // still takes packets
    transfer_status d_outcome;
    uint64_t d_packets = 0;
    uint64_t d_duplicates = 0;
    uint64_t d_foreign = 0;
    uint64_t d_refused = 0;
};

} // namespace

packets_to_file::sptr packets_to_file::make(const std::string &path, uint64_t max_size)
{
    return gnuradio::make_block_sptr<packets_to_file_impl>(path, max_size);
}

} // namespace gr::stbc
