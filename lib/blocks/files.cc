/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "files.h"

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

staged_file::staged_file(const std::string &path, bool must_seek)
    : open_file(path, -1), d_target(path)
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
        open_temporary(target.parent_path() / ".stbc-");
        if (d_replaces) {
            fchmod(d_descriptor, older.st_mode & 0777);
        }
    } else if (must_seek) {
        open_temporary(fs::temp_directory_path() / "stbc-");
        discard(); // it lives on, with no name, while it is open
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
    if (!d_temporary.empty()) {
        unlink(std::exchange(d_temporary, {}).c_str());
    }
}

/* Unlike mkstemp(), this gives the permissions that any new file would have. */
void staged_file::open_temporary(const std::string &stem)
{
    std::string name;
    do {
        name = stem + std::to_string(std::random_device()());
        d_descriptor = ::open(name.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    } while (d_descriptor < 0 && errno == EEXIST);
    if (d_descriptor < 0) {
        fail("write");
    }
    d_temporary = name;
}

void staged_file::close()
{
    if (d_descriptor < 0) {
        return;
    }
    if (d_replaces && fsync(d_descriptor) != 0) {
        fail("write");
    }
    if (::close(std::exchange(d_descriptor, -1)) != 0) {
        fail("write");
    }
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
    close();
    if (!d_temporary.empty() && rename(d_temporary.c_str(), d_target.c_str()) != 0) {
        fail("write");
    }
    d_temporary.clear();
}

std::string staged_file::keep_as_partial()
{
    if (d_temporary.empty()) {
        return {};
    }
    std::string name = d_name + ".partial";
    for (int number = 2; std::filesystem::exists(name); number++) {
        name = d_name + ".partial" + std::to_string(number);
    }
    d_target = name;
    commit();
    return name;
}

} // namespace gr::stbc
