/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "air.h"

#include <uhd/exception.hpp>

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <cmath>
#include <cstring>

namespace gr::stbc::usrp_sim
{
namespace
{

constexpr int64_t page_samples = 256;

/* A full transmit buffer ahead of now, a full receive buffer behind it, and a margin. */
constexpr int64_t pages_per_antenna = 2 * max_buffer / page_samples + 32;

/* Opens shared memory, with a shared lock that tells other processes that it is in use. */
int open_shared_air(const std::string &name, off_t size)
{
    const int file = shm_open(name.c_str(), O_RDWR | O_CREAT, 0600);
    const int error =
        file < 0 || flock(file, LOCK_SH) != 0 ? errno : posix_fallocate(file, 0, size);
    if (error != 0) {
        close(file);
        throw uhd::os_error("stbc_sim cannot share its air as " + name + ": " +
                            std::strerror(error));
    }
    return file;
}

} // namespace

/* A page whose number is not tick / page_samples is left from an earlier turn: it is silence. */
struct air::page {
    std::atomic<int64_t> number;
    double frequency;
    stbc_complex samples[page_samples];
};

air::air(const std::string &name) : d_size(max_channels * pages_per_antenna * sizeof(page))
{
    if (!name.empty()) {
        d_name = "/stbc_sim-" + std::to_string(getuid()) + "-" + name;
        d_file = open_shared_air(d_name, static_cast<off_t>(d_size));
    }
    const int sharing = d_file < 0 ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_SHARED;
    void *memory = mmap(nullptr, d_size, PROT_READ | PROT_WRITE, sharing, d_file, 0);
    if (memory == MAP_FAILED) {
        close_file();
        throw uhd::os_error("stbc_sim cannot map its air into memory");
    }
    d_pages = static_cast<page *>(memory);
}

air::~air()
{
    munmap(d_pages, d_size);
    close_file();
}

/* The last process to leave removes the shared memory. */
void air::close_file()
{
    if (d_file < 0) {
        return;
    }
    if (flock(d_file, LOCK_EX | LOCK_NB) == 0) {
        shm_unlink(d_name.c_str());
    }
    close(d_file);
}

air::page &air::page_at(size_t antenna, int64_t tick) const
{
    return d_pages[antenna * pages_per_antenna + tick / page_samples % pages_per_antenna];
}

void air::write(size_t antenna, double frequency, int64_t tick, const stbc_complex *samples,
                size_t n)
{
    for (const int64_t end = tick + n; tick < end;) {
        page &target = page_at(antenna, tick);
        const int64_t start = tick % page_samples;
        const int64_t count = std::min(page_samples - start, end - tick);
        if (target.number != tick / page_samples) {
            std::fill_n(target.samples, page_samples, 0);
        }
        std::copy_n(samples, count, target.samples + start);
        target.frequency = frequency;
        target.number = tick / page_samples;
        samples += count;
        tick += count;
    }
}

std::optional<double> air::read(size_t antenna, double frequency, double reach, int64_t tick,
                                stbc_complex *samples, size_t n) const
{
    std::optional<double> heard;
    for (const int64_t end = tick + n; tick < end;) {
        const page &source = page_at(antenna, tick);
        const int64_t start = tick % page_samples;
        const int64_t count = std::min(page_samples - start, end - tick);
        if (source.number == tick / page_samples &&
            std::abs(source.frequency - frequency) <= reach) {
            std::copy_n(source.samples + start, count, samples);
            heard = source.frequency;
        } else {
            std::fill_n(samples, count, 0);
        }
        samples += count;
        tick += count;
    }
    return heard;
}

} // namespace gr::stbc::usrp_sim
