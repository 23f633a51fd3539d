/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Files whose every failure is reported, with the path and the cause. Not a public interface. */
#ifndef INCLUDED_STBC_FILES_H
#define INCLUDED_STBC_FILES_H

#include <gnuradio/stbc/api.h>

#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>

namespace gr::stbc
{

/* Their messages hold a path, which need not be valid text. */
struct GR_STBC_API unreadable_file : std::invalid_argument {
    using std::invalid_argument::invalid_argument;
};

struct GR_STBC_API file_failure : std::runtime_error {
    using std::runtime_error::runtime_error;
};

/* An open file. Messages use the name that the user gave. */
class GR_STBC_API open_file
{
public:
    /* For reading. Throws unreadable_file if it cannot be. */
    explicit open_file(const std::string &path);
    open_file(const open_file &) = delete;
    open_file &operator=(const open_file &) = delete;
    ~open_file();

    const std::string &name() const { return d_name; }

    /* Bytes, or nothing for a pipe or a device. */
    std::optional<uint64_t> size() const;

    void seek(uint64_t offset);

    /* Fewer than n_bytes only at the end of the file. A stop of the flowgraph interrupts it. */
    size_t read(void *data, size_t n_bytes);

    void write(const void *data, size_t n_bytes);

    /* Shortens a regular file, if the system lets it. */
    void try_to_cut(uint64_t n_bytes);

    /* Of the whole file. */
    uint32_t crc32();

protected:
    open_file(std::string name, int descriptor) : d_name(std::move(name)), d_descriptor(descriptor)
    {
    }

    [[noreturn]] void fail(const char *action) const;

    const std::string d_name;
    int d_descriptor;
};

/* An output that takes its place only on commit(), so that a failed run leaves an older file as it
 * was. Until then it has no name, and so vanishes with a process that is killed. Where the file
 * system cannot do that it has a hidden one, which the next output in that folder clears.
 *
 * Pipes and devices cannot be replaced: they are written directly, or from a temporary file on
 * commit() if the writer must seek. */
class GR_STBC_API staged_file : public open_file
{
public:
    staged_file(const std::string &path, bool must_seek);
    ~staged_file() { discard(); }

    /* Reports any write that the system had put off. Commit does this too. */
    void flush();

    /* From now on the file has this name, and is kept whatever happens. It may still be written,
     * and commit() still moves it to its place. Does nothing for a pipe or a device. */
    void keep_as(const std::string &path);

    void commit();

    /* Closes it, and removes what was written unless that was kept or committed. */
    void discard();

    /* Keeps what was written beside the path, replacing nothing. Its name, or empty if the path is
     * a pipe or a device. */
    std::string keep_as_partial();

private:
    void open_temporary(const std::string &folder);
    void give_hidden_name();
    void copy_to_target();

    std::string d_target;  // the path, past any symbolic links; empty for a pipe or a device
    std::string d_present; // its name for now, if it has one
    bool d_is_kept = false;
    bool d_is_spooled = false;
    bool d_replaces = false;
};

} // namespace gr::stbc

#endif
