/* SPDX-License-Identifier: GPL-3.0-or-later */
/* What the frame workloads and their liquid-dsp peers have in common. */
#ifndef STBC_BENCH_FRAMES_H
#define STBC_BENCH_FRAMES_H

enum {
    CHUNK = 4096,             /* samples in a call, as from a default GNU Radio buffer */
    STREAM_SAMPLES = 1 << 19, /* about this many are played in a loop */
    N_SENT_FRAMES = 16,       /* in one run of a transmitter */
};

static const float CARRIER_OFFSET = 0.2F; /* in carriers */

#endif
