/* SPDX-License-Identifier: GPL-3.0-or-later */
#include "device_clock.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>
#ifdef STBC_HAVE_GR_UHD
#include <gnuradio/uhd/usrp_block.h>
#endif

#include <chrono>
#include <utility>

namespace gr::stbc
{
namespace
{

constexpr double refresh_period = 0.5; // seconds; a reading is a round trip to the device

template <typename Clock>
double seconds_on()
{
    return std::chrono::duration<double>(Clock::now().time_since_epoch()).count();
}

#ifdef STBC_HAVE_GR_UHD
/* These use only virtual and inline calls, so that the library loads without UHD. */
bool is_usrp(gr::block &block)
{
    return dynamic_cast<gr::uhd::usrp_block *>(&block) != nullptr;
}

double read_usrp_time(gr::block &block)
{
    const auto time = dynamic_cast<gr::uhd::usrp_block &>(block).get_time_now();
    return static_cast<double>(time.get_full_secs()) + time.get_frac_secs();
}
#else
bool is_usrp(gr::block &)
{
    return false;
}

double read_usrp_time(gr::block &)
{
    return NAN;
}
#endif

/* Streams have no loops, so the search ends. */
gr::block_sptr usrp_behind(const gr::block &source)
{
    std::vector<gr::buffer_sptr> buffers{source.detail()->output(0)};
    while (!buffers.empty()) {
        const gr::buffer_sptr buffer = buffers.back();
        buffers.pop_back();
        for (size_t i = 0; i < buffer->nreaders(); i++) {
            gr::block_sptr reader = buffer->reader(i)->link();
            if (is_usrp(*reader)) {
                return reader;
            }
            const gr::block_detail_sptr detail = reader->detail();
            for (int port = 0; detail && port < detail->noutputs(); port++) {
                buffers.push_back(detail->output(port));
            }
        }
    }
    return nullptr;
}

} // namespace

void device_clock::find_usrp(const gr::block &source)
{
    d_usrp = usrp_behind(source);
    d_refresh_due = 0;
    d_read_offset = NAN;
}

bool device_clock::refresh()
{
    const gr::block_sptr usrp = d_usrp.lock();
    const double asked_at = seconds_on<std::chrono::steady_clock>();
    if (!usrp || asked_at < d_refresh_due) {
        return false;
    }
    d_refresh_due = asked_at + refresh_period;
    const double reading = read_usrp_time(*usrp);
    d_read_offset = reading - asked_at; // a slow answer makes bursts wait longer, and never late
    return reading < std::exchange(d_last_reading, reading);
}

void device_clock::set(double device_time)
{
    d_given_offset = device_time - seconds_on<std::chrono::steady_clock>();
}

double device_clock::now() const
{
    const double offset = std::isnan(d_read_offset) ? d_given_offset.load() : d_read_offset;
    return std::isnan(offset) ? seconds_on<std::chrono::system_clock>()
                              : seconds_on<std::chrono::steady_clock>() + offset;
}

} // namespace gr::stbc
