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
#include <map>
#include <mutex>

namespace gr::stbc::usrp_sim
{
namespace
{

constexpr int64_t page_samples = 256;

/* A full transmit buffer ahead of now, a full receive buffer behind it, and a margin. */
constexpr int64_t pages_per_antenna = 2 * max_buffer / page_samples + 32;

/* The shared memory that this process has opened. It is held until the process exits, since a
 * flowgraph often never destroys its device. Each user holds a shared lock, and the last to leave
 * removes the memory. */
class shared_airs
{
public:
    ~shared_airs()
    {
        for (const auto &[path, file] : d_files) {
            if (flock(file, LOCK_EX | LOCK_NB) == 0) {
                shm_unlink(path.c_str());
            }
        }
    }

    int open(const std::string &name, off_t size)
    {
        const std::string path = "/stbc_sim-" + std::to_string(getuid()) + "-" + name;
        const std::lock_guard lock(d_mutex);
        if (!d_files.count(path)) {
            const int file = shm_open(path.c_str(), O_RDWR | O_CREAT, 0600);
            const bool is_held = file >= 0 && flock(file, LOCK_SH) == 0;
            if (const int error = is_held ? posix_fallocate(file, 0, size) : errno) {
                close(file);
                throw uhd::os_error("stbc_sim cannot share " + path + ": " + std::strerror(error));
            }
            d_files[path] = file;
        }
        return d_files[path];
    }

private:
    std::mutex d_mutex;
    std::map<std::string, int> d_files;
};

} // namespace

/* A page whose number is not tick / page_samples is left from an earlier turn: it is silence. */
struct air::page {
    std::atomic<int64_t> number;
    double frequency;
    stbc_complex samples[page_samples];
};

air::air(const std::string &name) : d_size(max_channels * pages_per_antenna * sizeof(page))
{
    static shared_airs shared;
    const int file = name.empty() ? -1 : shared.open(name, static_cast<off_t>(d_size));
    const int sharing = name.empty() ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_SHARED;
    void *memory = mmap(nullptr, d_size, PROT_READ | PROT_WRITE, sharing, file, 0);
    if (memory == MAP_FAILED) {
        throw uhd::os_error("stbc_sim cannot map its air into memory");
    }
    d_pages = static_cast<page *>(memory);
}

air::~air()
{
    munmap(d_pages, d_size);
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
