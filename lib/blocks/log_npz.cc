/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A log as NumPy's .npz: a ZIP64 archive that stores a .npy file for each name.
 *
 * While the log has spare room, that lies within the members, whose .npy headers count only the
 * rows that they hold. Their CRCs cannot be kept true through a kill. But a CRC is checked only at
 * its member's end, and NumPy reads no further than the header tells it to. */
#include "log_columns.h"

#include <gnuradio/logger.h>

namespace gr::stbc
{
namespace
{

constexpr size_t npy_header_bytes = 128;
constexpr uint64_t zip_read_ahead = 1 << 14; // bytes; Python's zipfile takes up to 4096
constexpr uint16_t zip64_version = 45;
constexpr uint16_t zip_first_date = 0x21; // 1 January 1980
constexpr uint32_t see_zip64 = 0xFFFFFFFF;

struct npy_value {
    std::string type;
    std::string axes; // each with a comma after it
    std::string bytes;
};

npy_value npy_text(const log_text &text)
{
    std::vector<uint32_t> characters(text.text.begin(), text.text.end());
    characters.resize(text.width);
    return {fmt::format("<U{}", text.width), "", packed_all(characters)};
}

npy_value npy_gains(const log_gains &gains)
{
    const auto [first, second, third] = gains.shape;
    return {"<c8", fmt::format("{},{},{},", first, second, third), packed_all(gains.values)};
}

npy_value npy_list(const std::vector<double> &list)
{
    return {"<f8", fmt::format("{},", list.size()), packed_all(list)};
}

npy_value to_npy(const log_entry &entry)
{
    return std::visit(by_type{[](bool flag) {
                                  return npy_value{"|b1", "", packed(flag)};
                              },
                              [](int64_t whole) {
                                  return npy_value{"<i8", "", packed(whole)};
                              },
                              [](float number) {
                                  return npy_value{"<f8", "", packed<double>(number)};
                              },
                              [](double number) {
                                  return npy_value{"<f8", "", packed(number)};
                              },
                              [](const log_text &text) { return npy_text(text); },
                              [](const std::vector<double> &list) { return npy_list(list); },
                              [](const log_gains &gains) { return npy_gains(gains); }},
                      entry.value);
}

std::string npy_header(const std::string &type, const std::string &axes)
{
    std::string header =
        std::string("\x93NUMPY") + packed<uint8_t, uint8_t, uint16_t>(1, 0, npy_header_bytes - 10) +
        fmt::format("{{'descr': '{}', 'fortran_order': False, 'shape': ({})}}", type, axes);
    header.resize(npy_header_bytes - 1, ' ');
    return header + '\n';
}

class zip_archive
{
public:
    explicit zip_archive(column_file &file) : d_file(file) {}

    /* put() gives its contents. */
    template <typename Put>
    void add(const std::string &name, Put put)
    {
        const uint64_t start = d_file.position();
        d_file.skip(local_header(name, 0, 0).size());
        const uint64_t contents = d_file.position();
        put();
        d_file.skip(d_file.is_full() ? 0 : zip_read_ahead);
        const uint64_t size = d_file.position() - contents;
        const uint32_t crc = d_file.take_crc();
        d_file.write_at(start, local_header(name, size, crc));
        d_directory += directory_entry(name, size, crc, start);
        d_n_members++;
    }

    void finish()
    {
        const uint64_t start = d_file.position();
        const uint64_t size = d_directory.size();
        const uint32_t disk = 0;
        const uint64_t rest_of_record = 44;
        const auto count = static_cast<uint16_t>(d_n_members);
        d_file.put(d_directory);
        d_file.put("PK\6\6" + packed(rest_of_record, zip64_version, zip64_version, disk, disk,
                                     d_n_members, d_n_members, size, start));
        d_file.put("PK\6\7" + packed(disk, start + size, uint32_t{1}));
        d_file.put("PK\5\6" +
                   packed(disk, count, count, static_cast<uint32_t>(size), see_zip64, uint16_t{0}));
    }

private:
    template <typename... Numbers>
    static std::string zip64_field(Numbers... numbers)
    {
        return packed<uint16_t, uint16_t>(1, 8 * sizeof...(numbers)) + packed(numbers...);
    }

    /* What a local header and a directory's entry both hold. */
    static std::string description(const std::string &name, uint32_t crc, const std::string &extra)
    {
        const uint16_t none = 0; // flags, compression and time of day
        return packed(zip64_version, none, none, none, zip_first_date, crc, see_zip64, see_zip64) +
               packed<uint16_t, uint16_t>(name.size(), extra.size());
    }

    static std::string local_header(const std::string &name, uint64_t size, uint32_t crc)
    {
        const std::string extra = zip64_field(size, size);
        return "PK\3\4" + description(name, crc, extra) + name + extra;
    }

    static std::string directory_entry(const std::string &name, uint64_t size, uint32_t crc,
                                       uint64_t start)
    {
        const std::string extra = zip64_field(size, size, start);
        const std::string unused(10, '\0'); // the comment's length, the disk and the attributes
        return "PK\1\2" + packed(zip64_version) + description(name, crc, extra) + unused +
               packed(see_zip64) + name + extra;
    }

    column_file &d_file;
    std::string d_directory;
    uint64_t d_n_members = 0;
};

void lay_out_npz(column_file &file, const log_outline &outline)
{
    zip_archive archive(file);
    for (const log_entry &entry : outline.constants) {
        const npy_value value = to_npy(entry);
        archive.add(entry.name + std::string(".npy"),
                    [&] { file.put(npy_header(value.type, value.axes) + value.bytes); });
    }
    for (const log_entry &entry : outline.columns) {
        const npy_value value = to_npy(entry);
        archive.add(entry.name + std::string(".npy"), [&] {
            file.put_counted([value](uint64_t n_rows) {
                return npy_header(value.type, fmt::format("{},{}", n_rows, value.axes));
            });
            file.put_strip(std::string(value.bytes.size(), '\0'));
        });
    }
    archive.add("n_frames.npy", [&] {
        file.put_counted([](uint64_t n_rows) { return npy_header("<i8", "") + packed(n_rows); });
    });
    archive.finish();
}

std::vector<std::string> npz_strips(const log_entry &entry)
{
    return {to_npy(entry).bytes};
}

} // namespace

std::unique_ptr<log_file> make_npz_log(const std::string &path, const log_outline &outline)
{
    return make_column_log(path, outline, {npz_strips, lay_out_npz, UINT64_MAX});
}

} // namespace gr::stbc
