/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A log as plain CSV: a line of names, and then rows that each repeat the constants. */
#include "files.h"
#include "log_file.h"

#include <gnuradio/logger.h>

namespace gr::stbc
{
namespace
{

/* Arrays have no cell. */
std::optional<std::string> csv_cell(const log_entry &entry)
{
    using cell = std::optional<std::string>;
    return std::visit(by_type{[](bool flag) -> cell { return flag ? "1" : "0"; },
                              [](const log_text &text) -> cell { return text.text; },
                              [](const std::vector<double> &) -> cell { return {}; },
                              [](const log_gains &) -> cell { return {}; },
                              [](auto number) -> cell { return fmt::format("{}", number); }},
                      entry.value);
}

class csv_log : public log_file
{
public:
    csv_log(const std::string &path, const log_outline &outline)
        : d_file(path, false), d_constants(outline.constants)
    {
        write(line(outline.columns, true));
        d_file.keep_as(path);
    }

    void append(const std::vector<log_row> &rows) override
    {
        std::string text;
        for (const log_row &row : rows) {
            text += line(row, false);
        }
        write(text);
    }

    void trim() override { d_file.flush(); }

private:
    std::string line(const log_row &row, bool of_names) const
    {
        std::string text;
        for (const log_row *part : {&row, &d_constants}) {
            for (const log_entry &entry : *part) {
                if (const auto cell = csv_cell(entry)) {
                    text += (of_names ? entry.name : *cell) + ',';
                }
            }
        }
        text.back() = '\n';
        return text;
    }

    void write(const std::string &text)
    {
        try {
            d_file.write(text.data(), text.size());
        } catch (const file_failure &) {
            d_file.try_to_cut(d_n_bytes);
            throw;
        }
        d_n_bytes += text.size();
    }

    staged_file d_file;
    const log_row d_constants;
    uint64_t d_n_bytes = 0;
};

} // namespace

std::unique_ptr<log_file> make_csv_log(const std::string &path, const log_outline &outline)
{
    return std::make_unique<csv_log>(path, outline);
}

} // namespace gr::stbc
