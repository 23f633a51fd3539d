/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A log in a format that stores each column whole.
 *
 * Every column has room for more rows than it holds. Rows are written into that room, and only then
 * counted, so a kill or a full disk leaves those that were counted. When the room runs out, a copy
 * with twice as much takes the file's place. */
#ifndef INCLUDED_STBC_LOG_COLUMNS_H
#define INCLUDED_STBC_LOG_COLUMNS_H

#include "files.h"
#include "log_file.h"

#include <boost/crc.hpp>

#include <functional>

namespace gr::stbc
{

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the logs' formats are little-endian");

/* As they lie in memory, one after another. */
template <typename... Numbers>
std::string packed(Numbers... numbers)
{
    return (std::string(reinterpret_cast<const char *>(&numbers), sizeof numbers) + ...);
}

template <typename Number>
std::string packed_all(const std::vector<Number> &numbers)
{
    return {reinterpret_cast<const char *>(numbers.data()), numbers.size() * sizeof(Number)};
}

/* One copy of the file. Its format writes it from start to end.
 * A strip is a run of the file to which each row adds as many bytes. */
class column_file
{
public:
    using counted_bytes = std::function<std::string(uint64_t n_rows)>;

    /* It takes over the rows of the older one, if there is any. */
    column_file(const std::string &path, column_file *older, uint64_t capacity);

    uint64_t n_rows() const { return d_n_rows; }
    uint64_t capacity() const { return d_capacity; }
    bool is_full() const { return d_n_rows == d_capacity; }
    uint64_t position() const { return d_position; }

    void put(const std::string &bytes);

    /* Bytes that change, but not in length, as rows are added. */
    void put_counted(const counted_bytes &bytes);

    /* The next strip. Its spare rows hold the blank, which has a row's length. */
    void put_strip(const std::string &blank);

    /* Zeros, which take no room on most disks. Something must follow them. */
    void skip(uint64_t n_bytes) { d_position += n_bytes; }

    void write_at(uint64_t offset, const std::string &bytes);

    /* The CRC-32 of all that was put since the last call; 0 unless the file is full. */
    uint32_t take_crc();

    /* Replaces the older one. */
    void publish();

    /* The bytes of n_rows for each strip. They must fit. */
    void append(const std::vector<std::string> &strips, uint64_t n_rows);

private:
    staged_file d_file;
    column_file *d_older; // until it is published
    uint64_t d_n_rows;
    const uint64_t d_capacity;
    uint64_t d_position = 0;
    boost::crc_32_type d_crc;
    std::vector<uint64_t> d_strips; // where each starts
    std::vector<std::pair<uint64_t, counted_bytes>> d_counts;
};

struct column_format {
    /* An entry's bytes in each of its strips. */
    std::vector<std::string> (*encode)(const log_entry &entry);

    /* Puts the whole file, with the strips in the order of the columns. */
    void (*lay_out)(column_file &file, const log_outline &outline);

    uint64_t max_rows;
};

std::unique_ptr<log_file> make_column_log(const std::string &path, const log_outline &outline,
                                          const column_format &format);

} // namespace gr::stbc

#endif
