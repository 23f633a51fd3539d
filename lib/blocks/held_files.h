/* SPDX-License-Identifier: GPL-3.0-or-later */
/* Files that must not outlast their users, even those that are killed. Each user holds a shared
 * lock, which ends with its process, so a file that nobody has locked is abandoned. */
#ifndef INCLUDED_STBC_HELD_FILES_H
#define INCLUDED_STBC_HELD_FILES_H

#include <cerrno>
#include <filesystem>
#include <string>

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

namespace gr::stbc
{

/* Opens a file for reading and writing, and holds it until it is closed. -1 sets errno. */
inline int open_held(const std::string &path, int flags, mode_t mode)
{
    while (true) {
        const int file = open(path.c_str(), flags | O_RDWR | O_CLOEXEC | O_NOFOLLOW, mode);
        if (file < 0) {
            return file;
        }
        while (flock(file, LOCK_SH) != 0 && errno == EINTR) { // without locks, none is removed
        }
        struct stat status = {};
        if (fstat(file, &status) != 0 || status.st_nlink > 0) {
            return file;
        }
        close(file); // it was taken for abandoned before it could be locked
    }
}

/* Removes a regular file of this user's, unless it is held. */
inline void remove_if_abandoned(const std::string &path)
{
    struct stat status = {};
    if (lstat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode) ||
        status.st_uid != geteuid()) {
        return;
    }
    const int file = open(path.c_str(), O_RDWR | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    if (file < 0) {
        return;
    }
    if (flock(file, LOCK_EX | LOCK_NB) == 0 && fstat(file, &status) == 0 && status.st_nlink > 0) {
        unlink(path.c_str());
    }
    close(file);
}

/* The same for each file of a folder for which is_ours(name) holds. */
template <typename Test>
void clear_abandoned(const std::filesystem::path &folder, Test is_ours)
{
    std::error_code error;
    const std::filesystem::directory_iterator end;
    for (std::filesystem::directory_iterator entry(folder, error); !error && entry != end;
         entry.increment(error)) {
        if (is_ours(entry->path().filename().string())) {
            remove_if_abandoned(entry->path());
        }
    }
}

} // namespace gr::stbc

#endif
