/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "air.h"

#include "blocks/held_files.h"

#include <uhd/exception.hpp>
#include <uhd/utils/log.hpp>

#include <fcntl.h>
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

constexpr size_t max_nodes = 16;
constexpr int64_t page_samples = 256;

/* A full transmit buffer ahead of now, a full receive buffer behind it, and a margin. */
constexpr int64_t pages_per_antenna = 2 * max_buffer / page_samples + 32;

const char *const memory_folder = "/dev/shm";

/* The start of the names of this user's airs. */
std::string air_prefix()
{
    return "stbc_sim-nodes-" + std::to_string(getuid()) + "-";
}

/* Removes what killed processes left. The first release had shorter names, and the same locks. */
void clear_abandoned_airs()
{
    const std::string first_prefix = "stbc_sim-" + std::to_string(getuid()) + "-";
    clear_abandoned(memory_folder, [&](const std::string &name) {
        return name.rfind(air_prefix(), 0) == 0 || name.rfind(first_prefix, 0) == 0;
    });
}

[[noreturn]] void fail_to_share(int file, const std::string &path, const std::string &cause)
{
    close(file);
    throw uhd::os_error("stbc_sim cannot share " + path + ": " + cause);
}

/* The shared memory that this process has opened. It is held until the process exits, since a
 * flowgraph often never destroys its device. The last user to leave removes it. */
class shared_airs
{
public:
    ~shared_airs()
    {
        for (const auto &[path, file] : d_files) {
            close(file);
            remove_if_abandoned(path);
        }
    }

    /* Only the first `used` bytes take memory for now. */
    void hold(const std::string &path, off_t size, off_t used)
    {
        const std::lock_guard lock(d_mutex);
        if (d_files.count(path)) {
            return;
        }
        const int file = open_held(path, O_CREAT, 0600);
        const bool is_held = file >= 0 && ftruncate(file, size) == 0;
        if (const int error = is_held ? posix_fallocate(file, 0, used) : errno) {
            fail_to_share(file, path, std::strerror(error));
        }
        d_files[path] = file;
    }

private:
    std::mutex d_mutex;
    std::map<std::string, int> d_files;
};

/* Node i is whoever has locked byte i, so a process that dies frees its place. */
size_t take_free_node(int file, const std::string &path)
{
    for (size_t node = 0; node < max_nodes; node++) {
        struct flock byte = {};
        byte.l_type = F_WRLCK;
        byte.l_start = static_cast<off_t>(node);
        byte.l_len = 1;
        if (fcntl(file, F_OFD_SETLK, &byte) == 0) {
            return node;
        }
        if (errno != EAGAIN && errno != EACCES) {
            fail_to_share(file, path, std::strerror(errno));
        }
    }
    fail_to_share(file, path, "it has " + std::to_string(max_nodes) + " devices already");
}

} // namespace

/* A page whose number is not tick / page_samples is left from an earlier turn: it is silence. */
struct air::page {
    std::atomic<int64_t> number;
    double frequency;
    stbc_complex samples[page_samples];
};

/* Only the rings of raised antennas are ever touched, so the others take no memory. */
struct air::memory {
    using ring = page[pages_per_antenna];

    std::atomic<bool> is_raised[max_nodes][max_channels];
    ring rings[max_nodes][max_channels];
};

air::air(const std::string &name)
    : d_n_nodes(name.empty() ? 1 : max_nodes),
      d_size(offsetof(memory, rings) + d_n_nodes * sizeof(memory::rings[0]))
{
    clear_abandoned_airs();
    if (!name.empty()) {
        static shared_airs shared;
        const std::string path = std::string(memory_folder) + "/" + air_prefix() + name;
        shared.hold(path, static_cast<off_t>(d_size), offsetof(memory, rings));
        d_file = open(path.c_str(), O_RDWR | O_CLOEXEC);
        d_node = take_free_node(d_file, path);
    }
    const int sharing = name.empty() ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_SHARED;
    void *address = mmap(nullptr, d_size, PROT_READ | PROT_WRITE, sharing, d_file, 0);
    if (address == MAP_FAILED) {
        fail_to_share(d_file, "its air", std::strerror(errno));
    }
    d_memory = static_cast<memory *>(address);
}

air::~air()
{
    munmap(d_memory, d_size);
    close(d_file);
}

/* This runs while a flowgraph starts, where an exception would hang it. */
void air::raise_antenna(size_t antenna)
{
    constexpr size_t size = sizeof(memory::ring);
    const size_t start = offsetof(memory, rings) + (d_node * max_channels + antenna) * size;
    const int error = d_file < 0 ? 0 : posix_fallocate(d_file, static_cast<off_t>(start), size);
    if (error) {
        UHD_LOG_ERROR(device_type, "antenna " << antenna << " stays silent, for want of shared "
                                              << "memory: " << std::strerror(error));
        return;
    }
    d_memory->is_raised[d_node][antenna] = true;
}

bool air::is_raised(size_t node, size_t antenna) const
{
    return d_memory->is_raised[node][antenna];
}

std::vector<size_t> air::raised_antennas(size_t node) const
{
    std::vector<size_t> antennas;
    for (size_t antenna = 0; antenna < max_channels; antenna++) {
        if (is_raised(node, antenna)) {
            antennas.push_back(antenna);
        }
    }
    return antennas;
}

air::page &air::page_at(size_t node, size_t antenna, int64_t tick) const
{
    return d_memory->rings[node][antenna][tick / page_samples % pages_per_antenna];
}

void air::write(size_t antenna, double frequency, int64_t tick, const stbc_complex *samples,
                size_t n)
{
    if (!is_raised(d_node, antenna)) {
        return;
    }
    for (const int64_t end = tick + n; tick < end;) {
        page &target = page_at(d_node, antenna, tick);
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

std::optional<double> air::read(size_t node, size_t antenna, double frequency, double reach,
                                int64_t tick, stbc_complex *samples, size_t n) const
{
    std::optional<double> heard;
    for (const int64_t end = tick + n; tick < end;) {
        const page &source = page_at(node, antenna, tick);
        const int64_t start = tick % page_samples;
        const int64_t count = std::min(page_samples - start, end - tick);
        if (is_raised(node, antenna) && source.number == tick / page_samples &&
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
