/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A table that grows on disk, and is a valid file at every moment. */
#ifndef INCLUDED_STBC_LOG_FILE_H
#define INCLUDED_STBC_LOG_FILE_H

#include <gnuradio/gr_complex.h>

#include <array>
#include <memory>
#include <string>
#include <variant>
#include <vector>

namespace gr::stbc
{

/* Printable ASCII, with no comma or quote. */
struct log_text {
    std::string text;
    size_t width; // that a column keeps for it
};

struct log_gains {
    std::array<size_t, 3> shape;
    std::vector<gr_complex> values; // the last axis changes fastest
};

struct log_entry {
    const char *name;
    std::variant<bool, int64_t, float, double, log_text, std::vector<double>, log_gains> value;
};

using log_row = std::vector<log_entry>;

struct log_outline {
    log_row constants;
    log_row columns; // any row; all have its names, types, widths and shapes
};

/* Making one replaces an older file. A failure throws, and leaves the rows that came before. */
class log_file
{
public:
    virtual ~log_file() = default;

    virtual void append(const std::vector<log_row> &rows) = 0;

    /* Gives back any room that was kept for more rows. More may still follow. */
    virtual void trim() {}
};

std::unique_ptr<log_file> make_npz_log(const std::string &path, const log_outline &outline);
std::unique_ptr<log_file> make_mat_log(const std::string &path, const log_outline &outline);
std::unique_ptr<log_file> make_csv_log(const std::string &path, const log_outline &outline);

/* For std::visit(). */
template <typename... Cases>
struct by_type : Cases... {
    using Cases::operator()...;
};

template <typename... Cases>
by_type(Cases...) -> by_type<Cases...>;

} // namespace gr::stbc

#endif
