/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What a log of frames holds. docs/files.md describes each name. Not a public interface. */
#ifndef INCLUDED_STBC_LOG_ROWS_H
#define INCLUDED_STBC_LOG_ROWS_H

#include "log_file.h"

#include <gnuradio/stbc/frame_log.h>

namespace gr::stbc
{

/* The samples as they were before any resampling. The receiver's sample i is their
 * i * step - delay. */
struct log_source {
    double rate = 0; // Hz; 0 if it is the receiver's
    double step = 1;
    double delay = 0;
    double frequency = 0; // Hz, of the signal's centre; 0 if it is the receiver's
    std::string date;     // ISO 8601, or empty
};

/* Call it before the flowgraph starts. */
GR_STBC_API void set_log_source(frame_log &log, const log_source &source);

/* Both throw std::invalid_argument unless the PDU is from a port "heard". */
log_outline outline_of_frame(const pmt::pmt_t &pdu, const log_source &source);
log_row row_of_frame(const pmt::pmt_t &pdu, const log_source &source);

/* For a log that has no frame yet. */
log_outline outline_of_no_frame(const log_source &source);

/* Whether two frames share what a log gives only once. */
bool are_of_one_link(const pmt::pmt_t &pdu, const pmt::pmt_t &other);

} // namespace gr::stbc

#endif
