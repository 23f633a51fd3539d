/* SPDX-License-Identifier: GPL-3.0-or-later */
/* How a file stores a complex sample: I then Q, each a part. Not a public interface. */
#ifndef INCLUDED_STBC_SAMPLE_FORMAT_H
#define INCLUDED_STBC_SAMPLE_FORMAT_H

#include <gnuradio/gr_complex.h>

#include <cstddef>

namespace gr::stbc
{

/* Full scale, 1.0, is an integer's greatest value. An unsigned one is offset by half its range. */
struct sample_format {
    char kind;      // 'f' for floating point, 'i' for signed and 'u' for unsigned
    int part_bytes; // 4 or 8 for 'f'; else 1 to 4
    bool is_big_endian;

    size_t sample_bytes() const { return size_t{2} * part_bytes; }

    /* Whether it is that of gr_complex. */
    bool is_native() const { return kind == 'f' && part_bytes == 4 && !is_big_endian; }

    /* This overwrites what was stored. */
    void decode(char *stored, size_t n_samples, gr_complex *samples) const;

    /* Rounds, and clips integers at full scale. */
    void encode(const gr_complex *samples, size_t n_samples, char *stored) const;
};

} // namespace gr::stbc

#endif
