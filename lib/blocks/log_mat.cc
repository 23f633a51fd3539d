/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A log as a MATLAB file of level 5. That format allows no gap after an array's values, so spare
 * rows belong to the arrays. They hold NaN, and n_frames counts the others. */
#include "log_columns.h"

#include <cmath>

namespace gr::stbc
{
namespace
{

constexpr uint64_t max_mat_array_bytes = (uint64_t{1} << 31) - 256; // MATLAB loads no larger one
constexpr size_t mat_title_bytes = 116;

enum mat_type : uint32_t {
    MAT_INT8 = 1,
    MAT_UINT8 = 2,
    MAT_INT32 = 5,
    MAT_UINT32 = 6,
    MAT_SINGLE = 7,
    MAT_DOUBLE = 9,
    MAT_MATRIX = 14,
    MAT_UTF8 = 16,
};

/* An array's class and flags. */
enum mat_kind : uint32_t {
    MAT_TEXT = 4,
    MAT_REAL = 6,
    MAT_LOGICAL = 9 | 0x200,
    MAT_COMPLEX_SINGLE = 7 | 0x800,
};

/* One row of an array, whose first axis changes fastest. So each character of a text is a strip,
 * and gains take the rows as their last axis. */
struct mat_value {
    mat_kind kind;
    mat_type type;
    std::vector<std::string> strips;
    std::vector<int32_t> axes_before; // that of the rows
    std::vector<int32_t> axes_after;

    size_t n_parts() const { return kind == MAT_COMPLEX_SINGLE ? 2 : 1; }

    size_t n_bytes() const { return strips.empty() ? 0 : strips.size() * strips[0].size(); }

    std::string blank() const
    {
        return kind == MAT_REAL ? packed<double>(NAN)
                                : std::string(strips[0].size(), kind == MAT_TEXT ? ' ' : '\0');
    }
};

mat_value mat_list(const std::vector<double> &list)
{
    mat_value value{MAT_REAL, MAT_DOUBLE, {}, {}, {static_cast<int32_t>(list.size())}};
    for (const double number : list) {
        value.strips.push_back(packed(number));
    }
    return value;
}

mat_value mat_text(const log_text &text)
{
    mat_value value{MAT_TEXT, MAT_UTF8, {}, {}, {static_cast<int32_t>(text.width)}};
    for (size_t index = 0; index < text.width; index++) {
        value.strips.emplace_back(1, index < text.text.size() ? text.text[index] : ' ');
    }
    return value;
}

mat_value mat_gains(const log_gains &gains)
{
    const auto [n_first, n_second, n_third] = gains.shape;
    std::vector<float> real(gains.values.size());
    std::vector<float> imaginary(gains.values.size());
    for (size_t index = 0; index < real.size(); index++) {
        const size_t first = index % n_first;
        const size_t second = index / n_first % n_second;
        const size_t third = index / n_first / n_second;
        const gr_complex gain = gains.values[(first * n_second + second) * n_third + third];
        real[index] = gain.real();
        imaginary[index] = gain.imag();
    }
    return {MAT_COMPLEX_SINGLE,
            MAT_SINGLE,
            {packed_all(real), packed_all(imaginary)},
            {gains.shape.begin(), gains.shape.end()},
            {}};
}

mat_value to_mat(const log_entry &entry)
{
    return std::visit(by_type{[](bool flag) {
                                  return mat_value{MAT_LOGICAL, MAT_UINT8, {packed(flag)}, {}, {1}};
                              },
                              [](const log_text &text) { return mat_text(text); },
                              [](const std::vector<double> &list) { return mat_list(list); },
                              [](const log_gains &gains) { return mat_gains(gains); },
                              [](auto number) { return mat_list({static_cast<double>(number)}); }},
                      entry.value);
}

std::string mat_padding(uint64_t n_bytes)
{
    return std::string(-n_bytes % 8, '\0');
}

std::string mat_tag(mat_type type, uint64_t n_bytes)
{
    return packed<uint32_t, uint32_t>(type, n_bytes);
}

std::string mat_element(mat_type type, const std::string &bytes)
{
    return mat_tag(type, bytes.size()) + bytes + mat_padding(bytes.size());
}

/* put_strip() is called for each of the value's strips in turn. */
template <typename PutStrip>
void put_mat_array(column_file &file, const char *name, const mat_value &value, uint64_t n_rows,
                   PutStrip put_strip)
{
    const std::string axes =
        packed_all(value.axes_before) + packed<int32_t>(n_rows) + packed_all(value.axes_after);
    const std::string head = mat_element(MAT_UINT32, packed<uint32_t, uint32_t>(value.kind, 0)) +
                             mat_element(MAT_INT32, axes) + mat_element(MAT_INT8, name);
    const uint64_t part_bytes = n_rows * value.n_bytes() / value.n_parts();
    const std::string tag = mat_tag(value.type, part_bytes);
    const std::string padding = mat_padding(part_bytes);
    const uint64_t n_bytes =
        head.size() + value.n_parts() * (tag.size() + part_bytes + padding.size());
    file.put(mat_tag(MAT_MATRIX, n_bytes) + head + tag);
    for (size_t index = 0; index < value.strips.size(); index++) {
        if (index == 1 && value.n_parts() == 2) {
            file.put(padding + tag);
        }
        put_strip(value.strips[index]);
    }
    file.put(padding);
}

void lay_out_mat(column_file &file, const log_outline &outline)
{
    std::string title = "MATLAB 5.0 MAT-file, a log of frames from gr-stbc";
    title.resize(mat_title_bytes, ' ');
    file.put(title + packed<uint64_t, uint16_t>(0, 0x0100) + "IM");
    for (const log_entry &entry : outline.constants) {
        put_mat_array(file, entry.name, to_mat(entry), 1,
                      [&](const std::string &bytes) { file.put(bytes); });
    }
    for (const log_entry &entry : outline.columns) {
        const mat_value value = to_mat(entry);
        put_mat_array(file, entry.name, value, file.capacity(),
                      [&](const std::string &) { file.put_strip(value.blank()); });
    }
    put_mat_array(file, "n_frames", mat_list({0}), 1, [&](const std::string &) {
        file.put_counted([](uint64_t n_rows) { return packed(static_cast<double>(n_rows)); });
    });
}

std::vector<std::string> mat_strips(const log_entry &entry)
{
    return to_mat(entry).strips;
}

} // namespace

std::unique_ptr<log_file> make_mat_log(const std::string &path, const log_outline &outline)
{
    size_t widest = 1;
    for (const log_entry &entry : outline.columns) {
        widest = std::max(widest, to_mat(entry).n_bytes());
    }
    return make_column_log(path, outline, {mat_strips, lay_out_mat, max_mat_array_bytes / widest});
}

} // namespace gr::stbc
