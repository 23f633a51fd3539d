/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "log_columns.h"

#include <gnuradio/logger.h>

namespace gr::stbc
{
namespace
{

constexpr uint64_t least_log_capacity = 256; // rows; more saves copies, but pads a killed .mat
constexpr uint64_t log_copy_bytes = 1 << 18;

class column_log : public log_file
{
public:
    column_log(std::string path, log_outline outline, const column_format &format)
        : d_path(std::move(path)), d_outline(std::move(outline)), d_format(format)
    {
        copy(0);
    }

    void append(const std::vector<log_row> &rows) override
    {
        const uint64_t n_needed = d_file->n_rows() + rows.size();
        if (n_needed > d_format.max_rows) {
            throw file_failure(fmt::format("{} is as long as its format allows; a .npz log has no "
                                           "limit",
                                           d_path));
        }
        if (n_needed > d_file->capacity()) {
            copy(std::min(std::max(2 * n_needed, least_log_capacity), d_format.max_rows));
        }
        d_file->append(strips_of(rows), rows.size());
    }

    void trim() override
    {
        if (!d_file->is_full()) {
            copy(d_file->n_rows());
        }
    }

private:
    void copy(uint64_t capacity)
    {
        auto file = std::make_unique<column_file>(d_path, d_file.get(), capacity);
        d_format.lay_out(*file, d_outline);
        file->publish();
        d_file = std::move(file);
    }

    std::vector<std::string> strips_of(const std::vector<log_row> &rows) const
    {
        std::vector<std::string> strips;
        for (const log_row &row : rows) {
            size_t index = 0;
            for (const log_entry &entry : row) {
                for (const std::string &bytes : d_format.encode(entry)) {
                    strips.resize(std::max(strips.size(), index + 1));
                    strips[index++] += bytes;
                }
            }
        }
        return strips;
    }

    const std::string d_path;
    const log_outline d_outline;
    const column_format d_format;
    std::unique_ptr<column_file> d_file;
};

} // namespace

column_file::column_file(const std::string &path, column_file *older, uint64_t capacity)
    : d_file(path, true), d_older(older), d_n_rows(older ? older->d_n_rows : 0),
      d_capacity(capacity)
{
}

void column_file::write_at(uint64_t offset, const std::string &bytes)
{
    d_file.seek(offset);
    d_file.write(bytes.data(), bytes.size());
}

void column_file::put(const std::string &bytes)
{
    write_at(d_position, bytes);
    d_position += bytes.size();
    if (is_full()) {
        d_crc.process_bytes(bytes.data(), bytes.size());
    }
}

void column_file::put_counted(const counted_bytes &bytes)
{
    d_counts.emplace_back(d_position, bytes);
    put(bytes(d_n_rows));
}

void column_file::put_strip(const std::string &blank)
{
    const uint64_t start = d_position;
    const uint64_t spare = start + d_n_rows * blank.size();
    const uint64_t end = start + d_capacity * blank.size();
    std::string chunk;
    while (d_position < spare) {
        chunk.resize(std::min(spare - d_position, log_copy_bytes));
        d_older->d_file.seek(d_older->d_strips[d_strips.size()] + d_position - start);
        if (d_older->d_file.read(chunk.data(), chunk.size()) < chunk.size()) {
            throw file_failure("another program has cut " + d_file.name());
        }
        put(chunk);
    }
    d_strips.push_back(start);
    if (blank.find_first_not_of('\0') == std::string::npos) {
        skip(end - spare);
    }
    while (d_position < end) {
        chunk.clear();
        while (chunk.size() < std::min(end - d_position, log_copy_bytes)) {
            chunk += blank;
        }
        put(chunk);
    }
}

uint32_t column_file::take_crc()
{
    return std::exchange(d_crc, boost::crc_32_type()).checksum();
}

void column_file::publish()
{
    d_file.flush();
    d_file.keep_as(d_file.name());
    d_older = nullptr;
}

/* The last strips are the largest. They go first, so that a full disk leaves no half of a row in
 * the others. */
void column_file::append(const std::vector<std::string> &strips, uint64_t n_rows)
{
    for (size_t index = strips.size(); index-- > 0;) {
        write_at(d_strips[index] + d_n_rows * (strips[index].size() / n_rows), strips[index]);
    }
    for (const auto &[offset, bytes] : d_counts) {
        write_at(offset, bytes(d_n_rows + n_rows));
    }
    d_n_rows += n_rows;
}

std::unique_ptr<log_file> make_column_log(const std::string &path, const log_outline &outline,
                                          const column_format &format)
{
    return std::make_unique<column_log>(path, outline, format);
}

} // namespace gr::stbc
