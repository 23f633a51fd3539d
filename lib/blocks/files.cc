/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "files.h"

#include "held_files.h"

#include <gnuradio/thread/thread.h>

#include <boost/crc.hpp>

#include <cstring>
#include <filesystem>
#include <random>
#include <vector>

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

namespace gr::stbc
{
namespace
{

constexpr size_t file_chunk_bytes = 1 << 16;
constexpr int pipe_poll_ms = 100;

/* Sleeps until a pipe is ready, or the flowgraph stops. A regular file always is. */
void await_descriptor(int descriptor, short event)
{
    pollfd wanted{descriptor, event, 0};
    while (poll(&wanted, 1, pipe_poll_ms) <= 0) {
        boost::this_thread::interruption_point();
    }
}

constexpr std::string_view hidden_prefix = ".stbc-unfinished-";

std::string new_hidden_name(const std::filesystem::path &folder)
{
    return folder / (std::string(hidden_prefix) + std::to_string(std::random_device()()));
}

bool is_hidden_name(const std::string &name)
{
    return name.size() > hidden_prefix.size() && name.rfind(hidden_prefix, 0) == 0 &&
           name.find_first_not_of("0123456789", hidden_prefix.size()) == std::string::npos;
}

/* Through this, a file that has no name can be given one. */
std::string path_of_descriptor(int descriptor)
{
    return "/proc/self/fd/" + std::to_string(descriptor);
}

/* -1 if the system or the file system has no such files. */
int open_nameless([[maybe_unused]] const std::string &folder)
{
#ifdef O_TMPFILE
    const int descriptor = ::open(folder.c_str(), O_TMPFILE | O_RDWR | O_CLOEXEC, 0666);
    if (descriptor >= 0 && access(path_of_descriptor(descriptor).c_str(), F_OK) == 0) {
        flock(descriptor, LOCK_SH); // for the hidden name that it has on the way to its place
        return descriptor;
    }
    ::close(descriptor);
#endif
    return -1;
}

} // namespace

// Without O_NONBLOCK, opening one pipe would wait for a writer that may be waiting at another.
open_file::open_file(const std::string &path)
    : open_file(path, ::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK))
{
    const int cause = errno;
    if (d_descriptor < 0 || std::filesystem::is_directory(path)) {
        throw unreadable_file("cannot read " + path + ": " +
                              std::strerror(d_descriptor < 0 ? cause : EISDIR));
    }
}

open_file::~open_file()
{
    if (d_descriptor >= 0) {
        ::close(d_descriptor);
    }
}

void open_file::fail(const char *action) const
{
    const int cause = errno;
    throw file_failure(std::string("cannot ") + action + " " + d_name + ": " +
                       std::strerror(cause));
}

std::optional<uint64_t> open_file::size() const
{
    struct stat status {
    };
    if (fstat(d_descriptor, &status) != 0 || !S_ISREG(status.st_mode)) {
        return std::nullopt;
    }
    return status.st_size;
}

void open_file::seek(uint64_t offset)
{
    if (lseek(d_descriptor, static_cast<off_t>(offset), SEEK_SET) < 0) {
        fail("seek in");
    }
}

size_t open_file::read(void *data, size_t n_bytes)
{
    size_t n_done = 0;
    while (n_done < n_bytes) {
        await_descriptor(d_descriptor, POLLIN);
        const ssize_t count =
            ::read(d_descriptor, static_cast<char *>(data) + n_done, n_bytes - n_done);
        if (count == 0) {
            break;
        }
        if (count < 0 && errno != EINTR && errno != EAGAIN) {
            fail("read");
        }
        n_done += std::max<ssize_t>(count, 0);
    }
    return n_done;
}

void open_file::write(const void *data, size_t n_bytes)
{
    for (size_t n_done = 0; n_done < n_bytes;) {
        const ssize_t count =
            ::write(d_descriptor, static_cast<const char *>(data) + n_done, n_bytes - n_done);
        if (count >= 0) {
            n_done += count;
        } else if (errno == EAGAIN) {
            await_descriptor(d_descriptor, POLLOUT);
        } else if (errno != EINTR) {
            fail("write");
        }
    }
}

void open_file::try_to_cut(uint64_t n_bytes)
{
    [[maybe_unused]] const int status = ftruncate(d_descriptor, static_cast<off_t>(n_bytes));
}

uint32_t open_file::crc32()
{
    std::vector<char> chunk(file_chunk_bytes);
    boost::crc_32_type crc;
    seek(0);
    while (const size_t count = read(chunk.data(), chunk.size())) {
        crc.process_bytes(chunk.data(), count);
    }
    return crc.checksum();
}

staged_file::staged_file(const std::string &path, bool must_seek) : open_file(path, -1)
{
    namespace fs = std::filesystem;
    if (path.empty()) {
        throw std::invalid_argument("the output's path is empty; allowed: the name of a file");
    }
    struct stat older {
    };
    const bool exists = stat(path.c_str(), &older) == 0;
    if (exists ? access(path.c_str(), W_OK) != 0 : errno != ENOENT) {
        fail("write");
    }
    if (S_ISDIR(older.st_mode) || path.back() == '/') {
        errno = EISDIR;
        fail("write");
    }
    d_replaces = S_ISREG(older.st_mode);
    if (!exists || d_replaces) {
        const fs::path target = fs::weakly_canonical(fs::absolute(path));
        d_target = target;
        open_temporary(target.parent_path());
        if (d_replaces) {
            fchmod(d_descriptor, older.st_mode & 0777);
        }
    } else if (must_seek) {
        open_temporary(fs::temp_directory_path());
        fchmod(d_descriptor, 0600);
        d_is_spooled = true;
    } else {
        d_descriptor = ::open(path.c_str(), O_WRONLY | O_CLOEXEC);
        if (d_descriptor < 0) {
            fail("write");
        }
        fcntl(d_descriptor, F_SETFL, O_NONBLOCK);
    }
}

void staged_file::discard()
{
    if (!d_present.empty() && !d_is_kept) {
        unlink(std::exchange(d_present, {}).c_str());
    }
    if (d_descriptor >= 0) {
        ::close(std::exchange(d_descriptor, -1));
    }
}

/* Unlike mkstemp(), this gives the permissions that any new file would have. */
void staged_file::open_temporary(const std::string &folder)
{
    clear_abandoned(folder, is_hidden_name);
    d_descriptor = open_nameless(folder);
    while (d_descriptor < 0) {
        const std::string name = new_hidden_name(folder);
        d_descriptor = open_held(name, O_CREAT | O_EXCL, 0666);
        if (d_descriptor >= 0) {
            d_present = name;
        } else if (errno != EEXIST) {
            fail("write");
        }
    }
}

/* Only a file that has a name can replace another. */
void staged_file::give_hidden_name()
{
    const std::string source = path_of_descriptor(d_descriptor);
    while (d_present.empty()) {
        const std::string name = new_hidden_name(std::filesystem::path(d_target).parent_path());
        if (linkat(AT_FDCWD, source.c_str(), AT_FDCWD, name.c_str(), AT_SYMLINK_FOLLOW) == 0) {
            d_present = name;
        } else if (errno != EEXIST) {
            fail("write");
        }
    }
}

/* A network file system reports its errors when any copy of the descriptor is closed. */
void staged_file::flush()
{
    if ((d_replaces && fsync(d_descriptor) != 0) || ::close(dup(d_descriptor)) != 0) {
        fail("write");
    }
}

void staged_file::keep_as(const std::string &path)
{
    if (d_target.empty()) {
        return;
    }
    give_hidden_name();
    if (rename(d_present.c_str(), path.c_str()) != 0) {
        fail("write");
    }
    d_present = path;
    d_is_kept = true;
}

void staged_file::copy_to_target()
{
    staged_file target(d_name, false);
    std::vector<char> chunk(file_chunk_bytes);
    seek(0);
    while (const size_t count = read(chunk.data(), chunk.size())) {
        target.write(chunk.data(), count);
    }
    target.commit();
}

void staged_file::commit()
{
    if (d_is_spooled) {
        copy_to_target();
    }
    flush();
    keep_as(d_target);
    discard();
}

std::string staged_file::keep_as_partial()
{
    if (d_target.empty()) {
        return {};
    }
    std::string name = d_name + ".partial";
    for (int number = 2; std::filesystem::exists(name); number++) {
        name = d_name + ".partial" + std::to_string(number);
    }
    flush();
    keep_as(name);
    return name;
}

} // namespace gr::stbc
